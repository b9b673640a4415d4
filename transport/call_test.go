package transport

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/orthant/internal/fault"
)

func TestHandlerSeesTheCall(t *testing.T) {
	eachLane(t, func(t *testing.T, lane Lane) {
		s := newScene(t, handler(func(_ context.Context, req Request) ([]byte, error) {
			return fmt.Appendf(nil, "%s %s %d %d %s", req.From.Name, req.Remote, req.Lane, req.Method, req.Body), nil
		}))
		alice := s.client("alice")
		reply, err := s.dial(alice).Call(t.Context(), lane, 77, []byte("ping"))
		if want := fmt.Sprintf("alice %s %d 77 ping", alice.Addr(), lane); string(reply) != want {
			t.Errorf("got %q, %v, want %q", reply, err, want)
		}
	})
}

func TestBodyLimits(t *testing.T) {
	t.Parallel()
	eachLane(t, func(t *testing.T, lane Lane) {
		s := newScene(t)
		session := s.session("alice")
		body := make([]byte, lane.maxBody()+1)
		rand.Read(body)
		_, err := session.Call(t.Context(), lane, echo, body)
		wantFault(t, err, fault.Invalid, "past the limit")
		if s.handled.Load() != 0 {
			t.Error("an oversize call was handled")
		}
		for _, size := range []int{0, 1, laneBufferSize, lane.maxBody()} {
			if reply, err := session.Call(t.Context(), lane, echo, body[:size]); err != nil || !bytes.Equal(reply, body[:size]) {
				t.Errorf("%d bytes came back as %d: %v", size, len(reply), err)
			}
		}

		s = newScene(t, handler(func(context.Context, Request) ([]byte, error) { return body, nil }))
		_, err = s.session("alice").Call(t.Context(), lane, echo, nil)
		wantFault(t, err, fault.Invalid, "a reply of")
	})
}

func TestUnknownLane(t *testing.T) {
	_, err := newScene(t).session("alice").Call(t.Context(), laneCount, echo, nil)
	wantFault(t, err, fault.Invalid, "lane")
}

// There are more callers than any window holds, and far more calls than streams.
func TestThousandsOfCallsGetTheirOwnReplies(t *testing.T) {
	t.Parallel()
	eachLane(t, func(t *testing.T, lane Lane) {
		session := newScene(t).session("alice")
		var callers sync.WaitGroup
		for caller := range 2 * maxLaneCalls {
			callers.Go(func() {
				for i := range 5 {
					body := fmt.Appendf(nil, "%d/%d", caller, i)
					if reply, err := session.Call(t.Context(), lane, echo, body); err != nil || !bytes.Equal(reply, body) {
						t.Errorf("%s came back as %q: %v", body, reply, err)
					}
				}
			})
		}
		callers.Wait()
	})
}

// Calls end at every stage of their journey. The race detector sees any use of a
// body after its call, and the harness any memory that is not given back.
func TestImpatientCallersLeaveNothingBehind(t *testing.T) {
	t.Parallel()
	eachLane(t, func(t *testing.T, lane Lane) {
		s := newScene(t)
		session := s.session("alice")
		var callers sync.WaitGroup
		for caller := range 16 {
			callers.Go(func() {
				body := make([]byte, caller*caller<<8)
				for i := range 60 {
					ctx, cancel := context.WithCancel(t.Context())
					time.AfterFunc(time.Duration(i)*100*time.Microsecond, cancel)
					if _, err := session.Call(ctx, lane, Method(i%2), body); err != nil && !errors.Is(err, context.Canceled) {
						t.Error(err)
					}
					clear(body)
				}
			})
		}
		callers.Wait()
		wantEcho(t, session, lane)
		eventually(t, "memory", func() bool { return memoryIsFree(s.server) })
		if lane != Bulk {
			eventually(t, "the window", func() bool { return isFree(session.callers[lane].window, laneWindow) })
		}
	})
}

func TestErrorsTravel(t *testing.T) {
	eachLane(t, func(t *testing.T, lane Lane) {
		failures := []error{
			fmt.Errorf("put: %w", fault.Unavailable.Errorf("slow down").WithHint("wait").WithRetryAfter(3*time.Second)),
			errors.New("open /var/secret: permission denied"),
			fault.NotFound.Errorf("no \x1b[2Jkey\n\xff"),
			fault.Conflict.Errorf("%s", bytes.Repeat([]byte("é"), 1<<20)),
		}
		session := newScene(t, handler(func(_ context.Context, req Request) ([]byte, error) {
			return []byte("ignored"), failures[req.Method]
		})).session("alice")
		call := func(method Method) error { return receive(t, background(t.Context(), session, lane, method, nil)) }

		err := call(0)
		wantFault(t, err, fault.Unavailable, "put: slow down")
		if fault.RetryAfter(err) != 3*time.Second || fault.Hint(err) != "wait" {
			t.Errorf("retry after %v, hint %q", fault.RetryAfter(err), fault.Hint(err))
		}
		if err := call(1); fault.KindOf(err) != fault.Other || err.Error() != neutralText {
			t.Errorf("an internal error came out as %v", err)
		}
		wantFault(t, call(2), fault.NotFound, "no \ufffd[2Jkey\ufffd\ufffd")
		if err := call(3); !errors.Is(err, fault.Conflict) || len(err.Error()) != maxFailureText {
			t.Errorf("a long error came out with %d bytes", len(err.Error()))
		}
	})
}

func TestDeadlineTravelsAndIsCapped(t *testing.T) {
	eachLane(t, func(t *testing.T, lane Lane) {
		deadlines := make(chan time.Time, 1)
		session := newScene(t, handler(func(ctx context.Context, _ Request) ([]byte, error) {
			deadline, _ := ctx.Deadline()
			deadlines <- deadline
			return nil, nil
		})).session("alice")
		for timeout, want := range map[time.Duration]time.Duration{3 * time.Minute: 3 * time.Minute, time.Hour: maxCallTime, 0: maxCallTime} {
			before := time.Now()
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			if timeout > 0 {
				ctx, cancel = context.WithTimeout(ctx, timeout)
				defer cancel()
			}
			_, err := session.Call(ctx, lane, echo, nil)
			must(t, err)
			if got := <-deadlines; got.Before(before.Add(want)) || got.After(time.Now().Add(want+time.Millisecond)) {
				t.Errorf("a timeout of %v arrived as %v", timeout, got.Sub(before))
			}
		}
	})
}

func TestMissedDeadline(t *testing.T) {
	eachLane(t, func(t *testing.T, lane Lane) {
		s := newScene(t)
		session := s.session("alice")
		for _, timeout := range []time.Duration{-time.Second, 20 * time.Millisecond} {
			ctx, cancel := context.WithTimeout(t.Context(), timeout)
			_, err := session.Call(ctx, lane, hang, nil)
			cancel()
			if !errors.Is(err, fault.Unavailable) || !errors.Is(err, context.DeadlineExceeded) {
				t.Errorf("got %v", err)
			}
		}
		s.awaitHanging(0)
		wantEcho(t, session, lane)
	})
}

func TestCancellationReachesTheHandler(t *testing.T) {
	eachLane(t, func(t *testing.T, lane Lane) {
		s := newScene(t)
		session := s.session("alice")
		ctx, cancel := context.WithCancel(t.Context())
		done := background(ctx, session, lane, hang, nil)
		s.awaitHanging(1)
		cancel()
		if err := receive(t, done); !errors.Is(err, fault.Unavailable) || !errors.Is(err, context.Canceled) {
			t.Errorf("got %v", err)
		}
		s.awaitHanging(0)
		wantEcho(t, session, lane)
	})
}

func BenchmarkPipelined(b *testing.B) {
	for _, size := range []int{16, 1024} {
		b.Run(fmt.Sprintf("64x%dB", size), func(b *testing.B) { benchmarkCalls(b, Data, 64, size, newScene(b).session("alice")) })
	}
	b.Run("1x16B", func(b *testing.B) { benchmarkCalls(b, Data, 1, 16, newScene(b).session("alice")) })
}

func BenchmarkBulk(b *testing.B) { benchmarkCalls(b, Bulk, 4, 4<<20, newScene(b).session("alice")) }

func benchmarkCalls(b *testing.B, lane Lane, callers, size int, sessions ...*Session) {
	body := make([]byte, size)
	var started atomic.Int64
	var running sync.WaitGroup
	b.SetBytes(int64(2 * size))
	b.ReportAllocs()
	b.ResetTimer()
	for range callers {
		running.Go(func() {
			for n := started.Add(1); n <= int64(b.N); n = started.Add(1) {
				session := sessions[n%int64(len(sessions))]
				if _, err := session.Call(b.Context(), lane, echo, body); err != nil {
					b.Error(err)
					return
				}
			}
		})
	}
	running.Wait()
}
