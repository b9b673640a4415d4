package heartbeat

import (
	"testing"
	"time"
)

func TestOnlyALedgerThatStaysAtAnotherLengthIsADispute(t *testing.T) {
	for name, test := range map[string]struct {
		own, theirs func(second uint64) uint64
		disputed    bool
	}{
		"always a little behind a growing one": {func(s uint64) uint64 { return s + 3 }, func(s uint64) uint64 { return s }, false},
		"stuck":                                {func(s uint64) uint64 { return s + 3 }, func(uint64) uint64 { return 3 }, true},
		"ahead, and never hands it over":       {func(uint64) uint64 { return 3 }, func(uint64) uint64 { return 9 }, true},
		"level at last":                        {func(uint64) uint64 { return 59 }, func(s uint64) uint64 { return s }, false},
	} {
		var l lag
		now := time.Unix(0, 0)
		for second := range uint64(60) {
			now = now.Add(time.Second)
			l.observe(test.own(second), test.theirs(second), now)
		}
		if l.exceeds(15*time.Second, now) != test.disputed {
			t.Errorf("%s: disputed is not %t", name, test.disputed)
		}
	}
}
