package watch

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

func groupOf(peers ...pki.Name) ledger.Groups {
	return ledger.Groups{{Replicas: peers, Sizes: ledger.SizesFor(len(peers))}}
}

// bench is a tracker for four replicas, with a clock that stands still.
type bench struct {
	*tracker
	t       *testing.T
	now     time.Time
	emitted []Event
}

func newBench(t *testing.T) *bench {
	b := &bench{t: t, now: time.Now()}
	b.tracker = newTracker(b.now, func(acl.Key) ledger.Groups { return groupOf("p1", "p2", "p3", "p4") }, func(e Event) { b.emitted = append(b.emitted, e) })
	return b
}

// value is unsigned, which the tracker leaves to its caller.
func (b *bench) value(key acl.Key, counter uint64) Event {
	return Event{Record: &record.Record{Header: &record.Header{Key: key, Kind: wire.Kind_KIND_VALUE, Stamp: record.Stamp{Counter: counter}, Time: b.now}}}
}

func (b *bench) hear(e Event, peers ...pki.Name) {
	for _, peer := range peers {
		_, err := b.report(peer, e, func() error { return nil }, b.now)
		faulttest.Must(b.t, err)
	}
}

func (b *bench) want(events ...Event) {
	b.t.Helper()
	if !slices.Equal(b.emitted, events) {
		b.t.Fatalf("emitted %v, want %v", b.emitted, events)
	}
	b.emitted = nil
}

func (b *bench) wantRead(attested bool, after time.Duration, want acl.Key) {
	b.t.Helper()
	if key, _ := b.nextRead(attested, b.now.Add(after)); key != want {
		b.t.Fatalf("the next read is of %q, want %q", key, want)
	}
}

func TestAQuorumEmitsWhatCameBeforeAndNothingGoesBack(t *testing.T) {
	b := newBench(t)
	lone, attested, last := b.value("alice/a", 1), b.value("alice/a", 2), b.value("alice/a", 3)
	b.hear(lone, "p4", "p4", "p4")
	b.hear(attested, "p1", "p2")
	b.hear(last, "p1", "p2")
	b.want()
	b.hear(last, "p3")
	b.want(attested, last)
	b.hear(lone, "p1", "p2", "p3")
	b.hear(last, "p4")
	b.want()
	b.wantRead(false, time.Hour, "")
	b.wantRead(true, time.Hour, "")
}

func TestAReadSettlesWhatNoQuorumReports(t *testing.T) {
	b := newBench(t)
	e := b.value("alice/a", 1)
	b.hear(e, "p1", "p2")
	b.wantRead(true, 0, "")
	b.wantRead(true, quorumWait, "alice/a")
	b.endRead("alice/a", nil, true, b.now)
	b.wantRead(true, quorumWait, "")
	b.wantRead(true, retryWait, "alice/a")
	b.endRead("alice/a", e.Record, false, b.now)
	b.want(e)

	// One that the caller may not read, or that nobody else holds, is asked about once.
	b.hear(b.value("alice/b", 1), "p4")
	b.wantRead(true, quorumWait, "")
	b.wantRead(false, quorumWait, "alice/b")
	b.endRead("alice/b", nil, false, b.now)
	b.wantRead(false, time.Hour, "")
	b.want()
}

func TestAForgeryLeavesNoTrace(t *testing.T) {
	b, bad := newBench(t), errors.New("bad signature")
	if _, err := b.report("p4", b.value("alice/a", 1), func() error { return bad }, b.now); !errors.Is(err, bad) || len(b.claims) > 0 {
		t.Errorf("got %v, and kept %d claims", err, len(b.claims))
	}
}

func TestOnePeerCannotFillTheTracker(t *testing.T) {
	for name, age := range map[string]time.Duration{"inventions": 0, "replays": time.Hour} {
		b := newBench(t)
		for i := 0; i < 3*maxReports && b.hasRoom("p4"); i++ {
			e := b.value(acl.Key(fmt.Sprint("alice/", i)), 1)
			e.Record.Time = b.now.Add(-age)
			b.hear(e, "p4")
		}
		if len(b.claims) > maxReports || !b.hasRoom("p1") {
			t.Errorf("%s: %d claims are kept", name, len(b.claims))
		}
		b.want()
	}
}

func TestForgettingAKeyTooSoonIsAResync(t *testing.T) {
	for _, passed := range []bool{true, false} {
		b := newBench(t)
		if passed {
			b.watermark = b.now
		}
		first := b.value("alice/first", 1)
		b.hear(first, "p1", "p2", "p3")
		for i := range maxKeys {
			b.hear(b.value(acl.Key(fmt.Sprint("alice/", i)), 1), "p1", "p2", "p3")
		}
		if len(b.last) != maxKeys || slices.Contains(b.emitted, Event{}) == passed {
			t.Errorf("passed %t: %d keys are remembered, and %d events emitted", passed, len(b.last), len(b.emitted))
		}
		b.hear(first, "p4")
		b.wantRead(false, time.Hour, "")
	}
}

func TestASlowConsumerGetsOneResyncForAllThatItMissed(t *testing.T) {
	w := &Watch{life: t.Context(), queue: queue{ready: make(chan struct{}, 1)}}
	e := newBench(t).value("alice/a", 1)
	drain := func() (events []Event) {
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		for next, err := w.Next(ctx); err == nil; next, err = w.Next(ctx) {
			events = append(events, next)
		}
		return events
	}
	for _, c := range []struct {
		pushed int
		want   []Event
	}{{maxQueued, slices.Repeat([]Event{e}, maxQueued)}, {maxQueued + 1, []Event{{}}}, {3 * maxQueued, []Event{{}}}, {1, []Event{e}}} {
		for range c.pushed {
			w.queue.push(e)
		}
		if got := drain(); !slices.Equal(got, c.want) {
			t.Errorf("%d events became %d", c.pushed, len(got))
		}
	}
}

func TestTheWatermarkNeedsAQuorumWithoutGaps(t *testing.T) {
	const s = time.Second
	for name, c := range map[string]struct {
		spans  []span // of p1 and so on
		former ledger.Groups
		want   time.Duration
		kept   bool
	}{
		"one is silent":           {[]span{{0, 3 * s}, {0, 4 * s}, {0, 5 * s}}, nil, 3 * s, true},
		"one runs ahead":          {[]span{{0, time.Hour}, {0, 2 * s}, {0, 2 * s}}, nil, 2 * s, true},
		"two are silent":          {[]span{{0, time.Hour}, {0, time.Hour}}, nil, s, true},
		"a gap is covered":        {[]span{{0, 2 * s}, {0, 4 * s}, {0, 4 * s}, {2 * s, 4 * s}}, nil, 4 * s, true},
		"a gap may yet be":        {[]span{{}, {0, 4 * s}, {0, 4 * s}, {2 * s, 4 * s}}, nil, s, true},
		"but is not for long":     {[]span{{}, {0, 9 * s}, {0, 9 * s}, {2 * s, 9 * s}}, nil, s, false},
		"two have gaps":           {[]span{{0, 3 * s}, {0, 3 * s}, {2 * s, 3 * s}, {2 * s, 3 * s}}, nil, s, false},
		"a former layout lags":    {[]span{{0, 4 * s}, {0, 4 * s}, {0, 4 * s}}, groupOf("p1", "p2", "p4", "p5"), s, true},
		"a former layout is done": {[]span{{0, 4 * s}, {0, 4 * s}, {0, 4 * s}, {0, 2 * s}}, groupOf("p1", "p2", "p4", "p5"), 4 * s, true},
	} {
		m := watermark{at: s, spans: map[pki.Name]span{}}
		m.move(groupOf("p1", "p2", "p3", "p4"), c.former, 2*s)
		for i, reported := range c.spans {
			m.spans[pki.Name(fmt.Sprint("p", i+1))] = reported
		}
		if kept := m.advance(); kept != c.kept || m.at != c.want {
			t.Errorf("%s: it is at %v, and kept is %t", name, m.at, kept)
		}
	}
}

func FuzzChanges(f *testing.F) {
	alice := pkitest.New(f).Issue("alice", pki.Client)
	for _, draft := range []record.Draft{
		{Key: "alice/w/a", Kind: wire.Kind_KIND_VALUE}, {Key: "alice/w/a", Kind: wire.Kind_KIND_VALUE, TTL: time.Hour},
		{Key: "alice/w/a", Kind: wire.Kind_KIND_VALUE, Body: []byte("x")}, {Key: "alice/w/a", Kind: wire.Kind_KIND_TOMBSTONE},
		{Key: "alice/w/a", Kind: wire.Kind_KIND_ACCESS}, {Key: "alice/x", Kind: wire.Kind_KIND_VALUE},
	} {
		r, err := record.Sign(alice, draft, 1, time.Now())
		faulttest.Must(f, err)
		for _, expired := range []bool{false, true} {
			seed, err := proto.Marshal(&wire.WatchReply{Stream: make([]byte, wire.StreamSize), Changes: []*wire.Change{{Record: r.Wire(), Expired: expired}}})
			faulttest.Must(f, err)
			f.Add(seed)
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var reply wire.WatchReply
		if wire.Decode(data, &reply) != nil {
			return
		}
		events, _ := parse("alice/w/", &reply)
		for _, e := range events {
			r := e.Record
			if !strings.HasPrefix(string(r.Key), "alice/w/") || r.Kind != wire.Kind_KIND_VALUE && r.Kind != wire.Kind_KIND_TOMBSTONE ||
				len(r.Wire().GetBody()) > 0 || e.Expired && r.Expires.IsZero() {
				t.Errorf("took %+v", r.Header)
			}
		}
	})
}
