package transport

import (
	"context"
	"errors"
	"testing"
	"time"

	"example.com/orthant/internal/fault"
)

// started has room for a second outcome, so that a test would see one.
func started(t *testing.T, s *Session, method Method) (outcomes chan outcome, abandon func()) {
	outcomes = make(chan outcome, 2)
	abandon = s.Start(t.Context(), Data, method, []byte("hello"), func(body []byte, err error) { outcomes <- outcome{body, err} })
	if abandon == nil {
		t.Fatal("the call did not start")
	}
	return outcomes, abandon
}

func TestAStartedCallEndsOnce(t *testing.T) {
	s := newScene(t)
	session := s.session("alice")
	answered, abandonAnswered := started(t, session, echo)
	if got := receive(t, answered); got.err != nil || string(got.body) != "hello" {
		t.Errorf("got %q, %v", got.body, got.err)
	}
	abandoned, abandon := started(t, session, hang)
	cut, abandonCut := started(t, session, hang)
	s.awaitHanging(2)
	if abandon(); !errors.Is(receive(t, abandoned).err, context.Canceled) {
		t.Error("an abandoned call does not say so")
	}
	s.awaitHanging(1)
	wantEcho(t, session, Data)
	s.server.Disconnect("alice")
	wantFault(t, receive(t, cut).err, fault.Unavailable, "disconnected")
	late, _ := started(t, session, echo)
	wantFault(t, receive(t, late).err, fault.Unavailable, "disconnected")
	abandonAnswered()
	abandon()
	if abandonCut(); len(answered)+len(abandoned)+len(cut)+len(late) > 0 {
		t.Error("a call has ended twice")
	}
}

func TestStartLeavesToCallWhatWouldWaitOrFail(t *testing.T) {
	session := newScene(t).session("alice")
	over, cancel := context.WithCancel(t.Context())
	cancel()
	declines := func(ctx context.Context, lane Lane, size int) {
		t.Helper()
		if session.Start(ctx, lane, echo, make([]byte, size), func([]byte, error) {}) != nil {
			t.Errorf("it started %d bytes on lane %d", size, lane)
		}
	}
	declines(t.Context(), Bulk, 0)
	declines(t.Context(), Data, MaxPipelined+1)
	declines(over, Data, 0)
	for range maxLaneCalls {
		started(t, session, hang)
	}
	declines(t.Context(), Data, 0)
}

func TestACallsContextEndsWhetherOrNotItWasWaitedOn(t *testing.T) {
	for _, waitedOn := range []bool{false, true} {
		for _, cause := range []string{"cancel", "parent", "deadline"} {
			parent, endParent := context.WithCancel(t.Context())
			defer endParent()
			ctx, want := &callContext{parent: parent, deadline: time.Now().Add(time.Hour)}, context.Canceled
			if cause == "deadline" {
				ctx.deadline, want = time.Now(), context.DeadlineExceeded
			} else {
				must(t, ctx.Err())
			}
			if waitedOn {
				ctx.Done()
			}
			map[string]func(){"cancel": ctx.cancel, "parent": endParent, "deadline": func() {}}[cause]()
			if !errors.Is(ctx.Err(), want) {
				t.Errorf("after %s: %v", cause, ctx.Err())
			}
			receive(t, ctx.Done())
		}
	}
}
