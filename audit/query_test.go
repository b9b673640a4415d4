package audit

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/logdir"
	"example.com/orthant/pki"
)

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

func TestQueryAgreesWithAPlainScan(t *testing.T) {
	t.Parallel()
	withLog(t, 24<<10, func(t *testing.T, n *node) {
		random := rand.New(rand.NewPCG(1, 2)) //nolint:gosec // seeded, so that a failure repeats
		// Some texts are prefixes of others, or look like fields.
		texts := []string{"", "alice/a", "alice/ab", `alice/a"`, `alice/a\`, `,"key":"alice/a"`, `,"seq":3,`, "alice/\n\u202e", "alice/é"}
		draw := func() Filter {
			return Filter{
				Subject: pick[pki.Name](random, "", "bob", "bobby"), Key: pick(random, texts...),
				Action: pick(random, "", "read", "ready"), Outcome: pick(random, "", Allow, Deny),
			}
		}
		var all []Event
		for seq := range uint64(600) {
			time.Sleep(pick(random, 0, 0, 1, time.Millisecond))
			f := draw()
			e := Event{
				Time: time.Now().UTC(), Node: "p1", Seq: seq, Action: pick(random, "read", "ready"), Subject: f.Subject,
				Key: f.Key, Outcome: pick(random, Allow, Deny), Reason: pick(random, texts...), Writer: "bob",
			}
			faulttest.Must(t, n.Append(e))
			all = append(all, e)
		}
		found := 0
		for range 100 {
			f, from := pick(random, draw(), draw(), Filter{}), pick(random, 0, random.Uint64N(620))
			f.Since = pick(random, time.Time{}, pick(random, all...).Time.Add(pick[time.Duration](random, -1, 0, 1)))
			got, err := n.query(f, from, pick(random, 1, 5000, 1<<20))
			want := slices.DeleteFunc(slices.Clone(all), func(e Event) bool { return e.Seq < from || !f.Match(e) })
			if err != nil || !slices.Equal(got, want) {
				t.Fatalf("%+v from %d: %d events and %v, want %d", f, from, len(got), err, len(want))
			}
			found += len(got)
		}
		if firsts, _ := n.dir.Segments(); len(firsts) < 4 || found < 3000 {
			t.Errorf("only %d events were found, in %d segments", found, len(firsts))
		}
	})
}

func TestQueryReadsABoundedPartOfTheLog(t *testing.T) {
	t.Parallel()
	withLog(t, logdir.SegmentSize, func(t *testing.T, n *node) {
		large := read(0)
		large.Key = strings.Repeat("k", maxKeySize)
		n.commit(append(slices.Repeat([]Event{large}, maxScanSize/maxKeySize), read(1))...)
		f := Filter{Key: "alice/1"}
		if page, err := n.Query(t.Context(), f, 0, 1<<20); err != nil || len(page.Lines) > 0 || page.Next >= page.End {
			t.Errorf("the first page has %d lines and ends at %d of %d: %v", len(page.Lines), page.Next, page.End, err)
		}
		if got := trail(n.events(f)); got != "1" {
			t.Errorf("found %q", got)
		}
	})
}

func TestQueryEndsWithItsContext(t *testing.T) {
	withLog(t, logdir.SegmentSize, func(t *testing.T, n *node) {
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		if _, err := n.Query(ctx, Filter{}, 0, 1); !errors.Is(err, context.Canceled) {
			t.Error(err)
		}
	})
}

func TestOldestSegmentsMayBeArchived(t *testing.T) {
	withLog(t, smallSegment, func(_ *testing.T, n *node) {
		n.commit(reads(0, 10)...)
		n.remove(n.dir.Lines(0), n.dir.Hashes(0), n.dir.Lines(3), n.dir.Hashes(3))
		n.wantTrail("6 7 8 9")
		n.close().open().wantTrail("6 7 8 9")
	})
}

func TestQueryReportsAHole(t *testing.T) {
	t.Parallel()
	for name, damage := range map[string]func(*node){
		"a segment removed": func(n *node) { n.remove(n.dir.Lines(3)) },
		"a segment emptied": func(n *node) { n.edit(n.dir.Lines(3), func(string) string { return "" }) },
		"a line removed":    func(n *node) { n.edit(n.dir.Lines(3), replacing(n.storedLines()[4]+"\n", "")) },
		"a line repeated":   func(n *node) { n.edit(n.dir.Lines(3), replacing("\n", "\n"+n.storedLines()[3]+"\n")) },
		"a line flooded":    func(n *node) { n.edit(n.dir.Lines(3), replacing("bob", strings.Repeat("b", logdir.MaxLine))) },
	} {
		t.Run(name, func(t *testing.T) {
			withLog(t, smallSegment, func(t *testing.T, n *node) {
				n.commit(reads(0, 10)...)
				damage(n)
				for range 2 {
					_, err := n.query(Filter{Subject: "carol"}, 0, 1<<20)
					faulttest.Want(t, err, fault.Unverified, "is missing")
					if after, err := n.query(Filter{}, 6, 1<<20); trail(after) != "6 7 8 9" {
						t.Errorf("after the hole: %q, %v", trail(after), err)
					}
					n.close().open()
				}
			})
		})
	}
}
