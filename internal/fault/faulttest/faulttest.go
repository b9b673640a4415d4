// Package faulttest checks errors by their kind and the cause that they name.
package faulttest

import (
	"context"
	"strings"

	"example.com/orthant/internal/fault"
)

// T is the part of a test that the helpers need. An attack scenario is one too.
type T interface {
	Helper()
	Context() context.Context
	TempDir() string
	Cleanup(func())
	Logf(format string, args ...any)
	Errorf(format string, args ...any)
	Fatalf(format string, args ...any)
	Failed() bool
}

// Want fails the test unless err is of this kind and its text holds cause.
func Want(t T, err error, kind fault.Kind, cause string) {
	t.Helper()
	if err == nil {
		t.Fatalf("no error, want %q (%v)", cause, kind)
	}
	if fault.KindOf(err) != kind || !strings.Contains(err.Error(), cause) {
		t.Fatalf("got %q (%v), want %q (%v)", err, fault.KindOf(err), cause, kind)
	}
}

// Must fails the test if there is an error.
func Must(t T, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}
