package fault_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"syscall"
	"testing"
	"time"

	"example.com/orthant/internal/fault"
)

func TestKindsAreTheExitStatuses(t *testing.T) {
	texts := map[string]bool{}
	for i, kind := range []fault.Kind{
		fault.Other, fault.Invalid, fault.NotFound, fault.Denied, fault.Unavailable, fault.Conflict, fault.Unverified,
	} {
		if int(kind) != i+1 || texts[kind.Error()] {
			t.Errorf("%q is number %d, want %d and a text of its own", kind, kind, i+1)
		}
		texts[kind.Error()] = true
	}
}

func TestKindSurvivesWrapping(t *testing.T) {
	for err, want := range map[error]fault.Kind{
		io.EOF:                    fault.Other,
		context.Canceled:          fault.Other,
		context.DeadlineExceeded:  fault.Unavailable,
		fault.Conflict:            fault.Conflict,
		fault.Denied.Errorf("no"): fault.Denied,
		fault.Invalid.Errorf("%w", context.DeadlineExceeded):       fault.Invalid,
		&fs.PathError{Op: "write", Path: "f", Err: syscall.ENOSPC}: fault.Unavailable,
	} {
		if got := fault.KindOf(fmt.Errorf("wrapped: %w", err)); got != want {
			t.Errorf("%q is %q, want %q", err, got, want)
		}
	}
}

func TestOuterKindReplacesInnerAndKeepsTheCause(t *testing.T) {
	err := fault.Unverified.Errorf("reply: %w", fault.NotFound.Errorf("body: %w", io.EOF))
	if !errors.Is(err, fault.Unverified) || errors.Is(err, fault.NotFound) {
		t.Error("want the outer kind alone")
	}
	if !errors.Is(err, io.EOF) || err.Error() != "reply: body: EOF" {
		t.Errorf("%q lost its cause", err)
	}
}

func TestOutermostHintWins(t *testing.T) {
	inner := fault.Invalid.Errorf("inner").WithHint("first")
	outer := fault.Denied.Errorf("%w", fmt.Errorf("between: %w", inner))
	for err, want := range map[error]string{io.EOF: "", outer: "first", outer.WithHint("second"): "second"} {
		if got := fault.Hint(err); got != want {
			t.Errorf("hint of %q is %q, want %q", err, got, want)
		}
	}
}

func TestAdviceLeavesTheOriginalAlone(t *testing.T) {
	plain := fault.Unavailable.Errorf("busy")
	advised := fmt.Errorf("call: %w", plain.WithRetryAfter(time.Second).WithHint("wait"))
	if fault.RetryAfter(advised) != time.Second || fault.Hint(advised) != "wait" {
		t.Error("the advice was lost")
	}
	if fault.RetryAfter(plain) != 0 || fault.Hint(plain) != "" {
		t.Error("the original changed")
	}
}
