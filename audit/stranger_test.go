package audit

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/orthant/internal/logdir"
)

func (n *node) refuse(remote string, times int) {
	for range times {
		n.Stranger(netip.MustParseAddrPort(remote), errors.New("no certificate"))
	}
}

func (n *node) wantRefusals(want ...string) {
	n.t.Helper()
	var got []string
	for _, e := range n.events(Filter{Action: "handshake", Outcome: Deny}) {
		got = append(got, fmt.Sprintf("%s %d %s", e.Remote, e.Count, e.Reason))
	}
	if !slices.Equal(got, want) {
		n.t.Fatalf("got %q, want %q", got, want)
	}
}

func TestStrangerCausesTwoEventsAMinute(t *testing.T) {
	withLog(t, logdir.SegmentSize, func(_ *testing.T, n *node) {
		const first, rest = "127.0.0.2:1 1 no certificate", "127.0.0.2:3 1000 no certificate"
		n.refuse("127.0.0.2:1", 1)
		pass(time.Second)
		n.wantRefusals(first)
		for range 50 {
			n.refuse("127.0.0.2:2", 10)
			n.refuse("[::ffff:127.0.0.2]:3", 10)
			pass(time.Second)
		}
		n.wantRefusals(first)
		pass(10 * time.Second)
		n.wantRefusals(first, rest)

		n.refuse("127.0.0.2:1", 1)
		pass(time.Second)
		n.wantRefusals(first, rest, first)
	})
}

func TestManyStrangersAreAllCountedInFewEvents(t *testing.T) {
	withLog(t, logdir.SegmentSize, func(t *testing.T, n *node) {
		const sources = 2000
		for range 2 {
			for i := range sources {
				n.refuse(fmt.Sprintf("127.0.%d.%d:1", i/256, i%256), 1)
			}
			pass(time.Second)
		}
		events, total := n.close().open().events(Filter{}), 0
		for _, e := range events {
			total += e.Count
		}
		if len(events) != 2*(maxStrangers+1) || total != 2*sources || events[0].Remote != "" {
			t.Errorf("%d events count %d refusals, and the first is %+v", len(events), total, events[0])
		}
	})
}

func TestStrangersCauseIsCutOrSupplied(t *testing.T) {
	withLog(t, logdir.SegmentSize, func(_ *testing.T, n *node) {
		n.Stranger(netip.MustParseAddrPort("127.0.0.2:1"), errors.New(strings.Repeat("x", 5000)))
		n.Stranger(netip.MustParseAddrPort("[::1]:1"), nil)
		pass(time.Second)
		n.wantRefusals("127.0.0.2:1 1 "+strings.Repeat("x", maxCauseSize)+"…", "[::1]:1 1 refused")
	})
}

func TestStrangersAreCountedThroughAnOutage(t *testing.T) {
	withLog(t, logdir.SegmentSize, func(_ *testing.T, n *node) {
		n.signer.set(func() error { return errors.New("broken") })
		n.commit(read(0))
		pass(time.Second)
		n.refuse("127.0.0.2:1", 7)
		pass(2 * time.Minute)
		n.signer.set(nil)
		pass(time.Second)
		n.wantTrail("0 gap handshake")
		n.wantRefusals("127.0.0.2:1 7 no certificate")
	})
}
