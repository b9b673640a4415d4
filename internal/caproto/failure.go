package caproto

import (
	"errors"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/web"
)

// A caller is never told to stay away for longer.
const maxRetryAfter = time.Hour

// Failure is the body of every reply but 200.
type Failure struct {
	Version      int        `json:"version"`
	Kind         fault.Kind `json:"kind"`
	Message      string     `json:"message"`
	Hint         string     `json:"hint,omitempty"`
	RetryAfterMS int64      `json:"retry_after_ms,omitempty"`
}

// FailureOf returns what a caller is told of err. An error that was given no kind,
// such as a full disk, is the CA's own trouble, and its text stays there.
func FailureOf(err error) Failure {
	kind := fault.KindOf(err)
	if kind == fault.Other || !errors.Is(err, kind) {
		return Failure{Version: Version, Kind: kind, Message: "the ca failed", Hint: "the log of ca serve has the cause"}
	}
	return Failure{
		Version:      Version,
		Kind:         kind,
		Message:      err.Error(),
		Hint:         fault.Hint(err),
		RetryAfterMS: fault.RetryAfter(err).Milliseconds(),
	}
}

// Status returns the HTTP status that goes with f.
func (f Failure) Status() int { return web.Status(f.Kind) }

// ErrorOf returns the error in a reply whose status is not 200.
func ErrorOf(status int, body []byte) error {
	var f Failure
	if Decode("the reply", body, &f) != nil || f.Kind < fault.Other || f.Kind > fault.Unverified || f.Message == "" {
		return fault.Other.Errorf("the ca answered with http status %d", status)
	}
	wait := time.Duration(min(max(f.RetryAfterMS, 0), maxRetryAfter.Milliseconds())) * time.Millisecond
	return f.Kind.Errorf("%s", f.Message).WithHint(f.Hint).WithRetryAfter(wait)
}

// IsRefusal reports whether err, from an enrolment, shows that no token was spent on it.
func IsRefusal(err error) bool {
	kind := fault.KindOf(err)
	return kind == fault.Denied || kind == fault.Invalid || kind == fault.Unverified
}
