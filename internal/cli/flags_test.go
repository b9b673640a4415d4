package cli

import (
	"testing"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
)

func TestDurationReadsAndPrintsAsTyped(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"0": 0, "500ms": 500 * time.Millisecond, "15s": 15 * time.Second, "10m": 10 * time.Minute,
		"1h30m": 90 * time.Minute, "10h": 10 * time.Hour, "30d": 30 * day, "106751d": 106751 * day,
	} {
		if got, err := ParseDuration(text); err != nil || got != want || Duration(want).String() != text {
			t.Errorf("%s: got %v, %v; it prints as %s", text, got, err, Duration(want))
		}
	}
	for _, text := range []string{"1d12h", "1.5d"} {
		if got, err := ParseDuration(text); err != nil || got != 36*time.Hour {
			t.Errorf("%s: got %v, %v", text, got, err)
		}
	}
}

func TestMalformedDurationIsRefused(t *testing.T) {
	for _, text := range []string{"", "30", "d", "-1h", "1d-1h", "1h1d", "1w", "1 d", "1,5h", "1..5d", "106752d", "106751d24h"} {
		_, err := ParseDuration(text)
		faulttest.Want(t, err, fault.Invalid, "a duration")
	}
}

func FuzzParseDuration(f *testing.F) {
	f.Add("1.5d12h3ms")
	f.Fuzz(func(t *testing.T, text string) {
		span, err := ParseDuration(text)
		if err != nil {
			faulttest.Want(t, err, fault.Invalid, "a duration")
		} else if again, err := ParseDuration(Duration(span).String()); span < 0 || err != nil || again != span {
			t.Fatalf("%v reads back as %v, %v", span, again, err)
		}
	})
}
