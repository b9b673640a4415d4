package main

import (
	"testing"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
)

func TestSince(t *testing.T) {
	now, want := time.Date(2026, 2, 2, 0, 0, 0, 0, time.UTC), time.Date(2026, 1, 31, 0, 0, 0, 0, time.UTC)
	for _, text := range []string{"2d", "48h", "2026-01-31", "2026-01-31 00:00:00", "2026-01-31T00:00:00.000Z", "2026-01-31T01:00:00+01:00"} {
		if got, err := parseMoment(text, now); err != nil || !got.Equal(want) {
			t.Errorf("%s is %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"yesterday", "-1h", "31/01/2026"} {
		_, err := parseMoment(text, now)
		faulttest.Want(t, err, fault.Invalid, "neither an age nor a time")
	}
}
