// Package fault sorts errors into the few kinds that callers act on.
//
// A kind survives wrapping and the network, and decides a command's exit
// status. Test for one with errors.Is(err, fault.Denied), or ask [KindOf].
package fault

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// Kind is a class of error. Its number is both the exit status of a command and
// the code on the wire, so it never changes.
type Kind uint8

// The kinds of error.
const (
	Other       Kind = 1 // none of the below
	Invalid     Kind = 2 // bad usage or input, or past a size limit
	NotFound    Kind = 3 // told only to those who could have read it
	Denied      Kind = 4 // policy, or a credential that is not accepted
	Unavailable Kind = 5 // no quorum, rate limited, no space, outcome unknown
	Conflict    Kind = 6 // a condition failed
	Unverified  Kind = 7 // a signature, hash or proof is wrong
)

func (k Kind) Error() string {
	switch k {
	case Invalid:
		return "invalid input"
	case NotFound:
		return "not found"
	case Denied:
		return "denied"
	case Unavailable:
		return "unavailable"
	case Conflict:
		return "conflict"
	case Unverified:
		return "verification failed"
	default:
		return "failed"
	}
}

// Errorf formats an error of this kind. The kind replaces that of any error
// wrapped with %w, so that an error is never of two kinds.
func (k Kind) Errorf(format string, args ...any) *Error {
	return &Error{kind: k, cause: fmt.Errorf(format, args...)}
}

// Error is an error with a kind, and optionally advice for its reader.
type Error struct {
	kind       Kind
	cause      error
	hint       string
	retryAfter time.Duration
	noSpace    bool
}

func (e *Error) Error() string { return e.cause.Error() }

// Is matches e's own kind, and any other target against its cause.
func (e *Error) Is(target error) bool {
	if kind, ok := target.(Kind); ok {
		return kind == e.kind
	}
	return e.noSpace && target == ErrNoSpace || errors.Is(e.cause, target)
}

// WithHint returns a copy of e that suggests a likely fix.
func (e *Error) WithHint(hint string) *Error {
	advised := *e
	advised.hint = hint
	return &advised
}

// WithRetryAfter returns a copy of e that says when a retry may succeed.
func (e *Error) WithRetryAfter(wait time.Duration) *Error {
	advised := *e
	advised.retryAfter = wait
	return &advised
}

// ErrNoSpace matches unavailability that a full disk or a quota has caused.
var ErrNoSpace = errors.New("no space")

// WithNoSpace returns a copy of e that matches [ErrNoSpace] if that is the case.
func (e *Error) WithNoSpace(isCause bool) *Error {
	marked := *e
	marked.noSpace = isCause
	return &marked
}

// KindOf returns the kind of a non-nil error. A missed deadline and a full disk
// are Unavailable.
func KindOf(err error) Kind {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.kind
	}
	if kind, ok := errors.AsType[Kind](err); ok {
		return kind
	}
	if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, errDiskFull) {
		return Unavailable
	}
	return Other
}

// Hint returns the outermost hint in err, or "".
func Hint(err error) string {
	e, ok := errors.AsType[*Error](err)
	switch {
	case !ok:
		return ""
	case e.hint != "":
		return e.hint
	default:
		return Hint(e.cause)
	}
}

// RetryAfter returns how long err asks its caller to wait, or zero.
func RetryAfter(err error) time.Duration {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.retryAfter
	}
	return 0
}
