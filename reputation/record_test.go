package reputation

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/pki"
)

func TestProbingIsManyDifferentKeysInOnePeriod(t *testing.T) {
	o := observe(t, Config{})
	for _, test := range []struct{ keys, want int }{{199, 0}, {1, 0}, {200, 1}, {10_000, 1}} {
		reported := 0
		for i := range 10_000 {
			if o.Denied("bob", fmt.Sprint(test.keys, "-", i%test.keys), o.now) {
				reported++
			}
		}
		if o.wait(period); reported != test.want {
			t.Errorf("%d keys were reported %d times", test.keys, reported)
		}
	}
}

func TestAPardonEndsOneBlockAndLeavesASuspect(t *testing.T) {
	pardons := uint64(1)
	o := observe(t, Config{Pardons: func(pki.Name) uint64 { return pardons }})
	if o.forgeUntil("bob", Blocked); o.Review(o.now)[Blocked] != 1 {
		t.Fatal("an earlier pardon ended the block")
	}
	pardons++
	o.want("bob", 0.4, Suspect)
	o.forgeUntil("bob", Blocked)
	o.restart()
	if o.wait(9 * time.Minute); o.Tier("bob", o.now) != Blocked {
		t.Error("the second block was not twice as long")
	}
}

func TestEveryChangeOfTierIsToldOnceWithItsReason(t *testing.T) {
	var told []string
	var pardons uint64
	o := observe(t, Config{
		Pardons: func(pki.Name) uint64 { return pardons },
		Changed: func(c Change) { told = append(told, fmt.Sprint(c.From, " ", c.To, " ", c.Reason)) },
	})
	o.behave("bob", 3)
	o.forgeUntil("bob", Blocked)
	pardons++
	o.forgeUntil("bob", Blocked)
	o.wait(time.Hour)
	o.Review(o.now)
	want := []string{
		"normal trusted clean dealings", "trusted normal forgery: seen", "normal suspect forgery: seen", "suspect blocked forgery: seen",
		"blocked suspect pardoned", "suspect blocked forgery: seen", "blocked suspect the cool-off is over",
	}
	if counts := o.Review(o.now); !slices.Equal(told, want) || counts[Suspect] != 1 {
		t.Errorf("told %q; the tiers have %v", told, counts)
	}
}

func TestEvidenceIsTheLastFewOffencesCutShort(t *testing.T) {
	o := observe(t, Config{})
	for i := range 6 {
		o.Report("bob", Malformed, fmt.Sprint(i, strings.Repeat("é", 1000)), o.now)
	}
	r := o.Records(o.now)[0]
	if detail := r.Evidence[0].Detail; r.Offences != 6 || len(r.Evidence) != 4 || detail != "2"+strings.Repeat("é", 99) {
		t.Errorf("got %+v", r)
	}
}

func (o *observer) restart() {
	o.t.Helper()
	records := o.Records(o.now)
	o.Table = New(o.config)
	faulttest.Must(o.t, o.Restore(records, o.now))
}

func TestRestartsChangeNoScore(t *testing.T) {
	steady, restarted := observe(t, Config{}), observe(t, Config{})
	random := rand.New(rand.NewPCG(1, 2)) //nolint:gosec // seeded on purpose
	for range 5000 {
		step, pause := random.IntN(8), time.Duration(random.Int64N(int64(period)))
		for _, o := range []*observer{steady, restarted} {
			switch o.wait(pause); step {
			case 0:
				o.Report("bob", Forgery, "seen", o.now)
			case 1:
				o.wait(10 * time.Minute)
			default:
				o.Clean("bob", o.now)
			}
		}
		restarted.restart()
		restarted.want("bob", steady.Score("bob", steady.now), steady.Tier("bob", steady.now))
	}
	if steady.Records(steady.now)[0].Blocks == 0 {
		t.Error("the walk never came to a block")
	}
}

func TestRestoreKeepsTheLaterOffenceAndRefusesNonsense(t *testing.T) {
	o, other := observe(t, Config{}), observe(t, Config{})
	o.Report("alice", Malformed, "seen", o.now.Add(time.Second))
	o.Report("bob", Malformed, "seen", o.now)
	other.Report("alice", Forgery, "seen", o.now)
	other.Report("bob", Forgery, "seen", o.now.Add(time.Second))
	records := other.Records(o.now)
	faulttest.Want(t, o.Restore(append(records, Record{Name: "p1", Score: math.NaN()}), o.now), fault.Invalid, "p1")
	o.want("bob", 0.675, Normal)
	faulttest.Must(t, o.Restore(records, o.now))
	o.want("alice", 0.675, Normal)
	o.want("bob", 0.75*0.6561, Suspect)
}
