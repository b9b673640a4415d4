// Package faulttest checks errors by their kind and the cause that they name.
package faulttest

import (
	"strings"
	"testing"

	"example.com/orthant/internal/fault"
)

// Want fails the test unless err is of this kind and its text holds cause.
func Want(t testing.TB, err error, kind fault.Kind, cause string) {
	t.Helper()
	if err == nil {
		t.Fatalf("no error, want %q (%v)", cause, kind)
	}
	if fault.KindOf(err) != kind || !strings.Contains(err.Error(), cause) {
		t.Fatalf("got %q (%v), want %q (%v)", err, fault.KindOf(err), cause, kind)
	}
}

// Must fails the test if there is an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
