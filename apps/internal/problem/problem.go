// Package problem gives the applications' own errors the kinds of package client, and
// turns any error into an exit status or an HTTP status.
package problem

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"example.com/orthant/client"
)

// Error is of one of client's kinds, and may suggest a fix.
type Error struct {
	kind       error
	text, hint string
}

// New formats an error that matches kind.
func New(kind error, format string, args ...any) *Error {
	return &Error{kind: kind, text: fmt.Sprintf(format, args...)}
}

// Invalid formats an error about bad input.
func Invalid(format string, args ...any) *Error { return New(client.ErrInvalid, format, args...) }

func (e *Error) Error() string { return e.text }

func (e *Error) Unwrap() error { return e.kind }

// WithHint returns a copy of e that suggests a likely fix.
func (e *Error) WithHint(hint string) *Error { return &Error{e.kind, e.text, hint} }

// Hint returns a likely fix, or "".
func Hint(err error) string {
	if own, ok := errors.AsType[*Error](err); ok {
		return own.hint
	}
	return client.Hint(err)
}

// IsPassing reports whether the same call may work later, with nothing changed.
func IsPassing(err error) bool {
	return errors.Is(err, client.ErrUnavailable) || errors.Is(err, context.DeadlineExceeded)
}

// Status returns how a command exits with err, and how a server answers.
func Status(err error) (exit, answer int) {
	switch {
	case errors.Is(err, client.ErrInvalid):
		return 2, http.StatusBadRequest
	case errors.Is(err, client.ErrNotFound):
		return 3, http.StatusNotFound
	case errors.Is(err, client.ErrDenied):
		return 4, http.StatusForbidden
	case IsPassing(err):
		return 5, http.StatusServiceUnavailable
	case errors.Is(err, client.ErrConflict):
		return 6, http.StatusPreconditionFailed
	case errors.Is(err, client.ErrUnverified):
		return 7, http.StatusBadGateway
	}
	return 1, http.StatusInternalServerError
}
