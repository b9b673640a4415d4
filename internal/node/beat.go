package node

import (
	"context"
	"encoding/binary"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/audit"
	"example.com/orthant/internal/heartbeat"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

const (
	markPurpose = pki.Purpose("mark")
	// An incarnation, two numbers and a signature.
	maxMark = 256
	// A peer that starts waits for two neighbours, since one may lie by silence, but
	// no longer than this: they may be starting too.
	markWitnesses = 2
	markPatience  = time.Second
)

// marks lets a peer notice that it was started from an older copy of its directory.
// Its heartbeats say how far its audit log has come, and its neighbours say that back
// to its next run.
type marks struct {
	run     uint64
	opened  uint64 // events in the log when this run began
	checked atomic.Bool
	heard   chan pki.Name

	mu     sync.Mutex
	others map[pki.Name][2]*wire.Mark // of the last run but one, and of the last
}

func newMarks(events uint64) *marks {
	run := rand.Uint64() //nolint:gosec // it only tells runs apart
	return &marks{run: run, opened: events, heard: make(chan pki.Name, 64), others: map[pki.Name][2]*wire.Mark{}}
}

// keep takes a peer's mark, and returns the last from its run before.
func (m *marks) keep(peer pki.Name, mark *wire.Mark) *wire.Mark {
	if mark == nil || proto.Size(mark) > maxMark {
		return nil
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	kept := m.others[peer]
	if kept[1].GetRun() != mark.GetRun() {
		kept[0] = kept[1]
	}
	kept[1] = mark
	m.others[peer] = kept
	return kept[0]
}

func signedBytes(mark *wire.Mark) []byte {
	return append(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, mark.GetRun()), mark.GetEvents()), mark.GetIncarnation()...)
}

func (n *Node) beat(ctx context.Context) {
	heartbeat.Run(ctx, heartbeat.Config{
		View: n.view, Period: n.config.Heartbeat, Timeout: n.config.FailureTimeout, Log: n.log, Ping: n.ping, Pong: n.pong,
		Assessed: func(found heartbeat.Connectivity) { n.connectivity.Store(&found) }, Disputed: n.logDispute,
	})
}

func (n *Node) logDispute(peer pki.Name, split bool) {
	reason := "its ledger stays at another length"
	if split {
		reason = "it has another ledger"
	}
	_ = n.trail.Sparingly(string(peer), audit.Event{Action: "dispute", Subject: peer, Outcome: audit.Deny, Reason: reason}) // a log that cannot take it records the gap
}

//nolint:gosec // no peer has billions of links
func (n *Node) vitals() *wire.Vitals {
	copied, of := n.repairer.Progress()
	self, tied := n.Credential().Identity(), n.connectivity.Load()
	return &wire.Vitals{
		Links: uint32(tied.Links), LinksDown: uint32(tied.Down), Disputes: uint32(tied.Disputes),
		IssuedMicros: self.Issued.UnixMicro(), ExpiresMicros: self.Expires.UnixMicro(),
		Load: n.replica.Load(), PartitionsToCopy: of, PartitionsCopied: copied, Full: n.replica.Store.Full(), Incarnation: n.incarnation.name(),
	}
}

func (n *Node) ping() (*wire.Vitals, *wire.Mark) {
	mark := &wire.Mark{Incarnation: n.incarnation.name(), Run: n.marks.run, Events: n.guard.Audit.Synced()}
	mark.Signature, _ = n.config.Credential.Sign(markPurpose, signedBytes(mark)) // an unsigned mark is never believed
	return n.vitals(), mark
}

func (n *Node) pong(from pki.Name, news *wire.News) {
	self, mark := n.config.Credential, news.GetMark()
	if mark.GetRun() != n.marks.run && mark.GetEvents() > n.marks.opened && mark.GetIncarnation() == n.incarnation.name() &&
		self.Trust().CheckSignature(self.Identity().Key, markPurpose, signedBytes(mark), mark.GetSignature()) == nil {
		n.log.Warn("this is an older copy of the peer's directory", "witness", from, "events", n.marks.opened, "witnessed", mark.GetEvents())
		if err := n.incarnation.renew(func() error { return nil }); err != nil {
			n.log.Error("cannot note that on disk", "error", err)
		}
	}
	select {
	case n.marks.heard <- from:
	default:
	}
}

// awaitMarks gives the neighbours a moment to speak, before the peer counts for anything.
func (n *Node) awaitMarks(ctx context.Context) {
	defer n.marks.checked.Store(true)
	state, self := n.State(), n.view.Name()
	ctx, cancel := context.WithTimeout(ctx, markPatience)
	defer cancel()
	for heard := map[pki.Name]bool{}; len(heard) < min(markWitnesses, len(state.GraphOf(self).Links(self))); {
		select {
		case peer := <-n.marks.heard:
			heard[peer] = true
		case <-ctx.Done():
			return
		}
	}
}
