package node

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// A peer that has left offers its old copies for this long, and then stops anyway.
const farewellTimeout = time.Minute

// dismissal says why this peer, with this directory, is no longer part of the cluster.
func (n *Node) dismissal(state *ledger.State) error {
	self := n.view.Name()
	switch standing, key := state.Standing(self), n.Credential().Identity().Key; {
	case state.Revokes(key.ID()):
		return pki.Revoked(self)
	case !state.HasHad(self, key): // all that it says is of the name's former key
	case standing.Course == ledger.Removed:
		return fault.Denied.Errorf("%s has been removed from the cluster", self).WithHint("enrol the machine under another name")
	case standing.Course == ledger.Leaving && !state.IsMember(self) && n.isCurrent(state):
		return fault.Denied.Errorf("%s has left the cluster", self).WithHint("to join again, delete " + n.path() + " first")
	}
	return nil
}

// followLayouts does this peer's part in each epoch, until ctx ends or the peer is out.
func (n *Node) followLayouts(ctx context.Context) error {
	for ctx.Err() == nil {
		state := n.State()
		if err := n.dismissal(state); err != nil {
			if state.Standing(n.view.Name()).Course == ledger.Removed || errors.Is(err, pki.ErrRevoked) {
				return err
			}
			n.bidFarewell(ctx)
			return nil
		}
		if state.Next() == nil && state.Layout().Has(n.view.Name()) {
			n.log.Info("layout is in force", "epoch", state.Epoch(), "peers", len(state.Layout().Members), "copies", state.Layout().Copies)
		}
		epoch, end := n.during(ctx, state)
		var parts sync.WaitGroup
		if !state.Standing(n.view.Name()).Quarantined {
			parts.Go(func() { _ = n.repairer.Release(epoch, state) }) // it fails only when the epoch ends
			parts.Go(func() { n.takeOver(epoch, state) })
		}
		<-epoch.Done()
		parts.Wait()
		end()
	}
	return nil
}

// during returns a context that ends with the epoch of state, or when the peer's course or
// quarantine changes.
func (n *Node) during(ctx context.Context, state *ledger.State) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	go func() {
		defer cancel()
		self := n.view.Name()
		for {
			now, outdated := n.view.Watch()
			if was, is := state.Standing(self), now.Standing(self); now.Epoch() != state.Epoch() || is.Course != was.Course || is.Quarantined != was.Quarantined {
				return
			}
			select {
			case <-outdated:
			case <-ctx.Done():
				return
			}
		}
	}()
	return ctx, cancel
}

func (n *Node) takeOver(ctx context.Context, state *ledger.State) {
	self := n.view.Name()
	// A new incarnation starts a new epoch, once the ledger has it.
	if !state.Awaits(self) || !n.isCurrent(state) || n.repairer.TakeOver(ctx, state) != nil {
		return
	}
	ready := func(now *ledger.State) (*wire.Entry, error) {
		if now.Epoch() != state.Epoch() || !now.Awaits(self) {
			return nil, nil
		}
		return now.Ready(n.config.Credential)
	}
	n.insist(ctx, "report the handoff as done", ready)
}

// insist works towards goal until it is met or ctx ends, whatever stands in the way.
func (n *Node) insist(ctx context.Context, what string, goal cluster.Goal) {
	for {
		err := n.persist(ctx, what, func(ctx context.Context) error { return n.view.Submit(ctx, goal) })
		if err == nil || ctx.Err() != nil {
			return
		}
		n.log.Warn("cannot "+what, "error", err)
		fanout.Sleep(ctx, n.config.Heartbeat)
	}
}

func (n *Node) bidFarewell(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, farewellTimeout)
	defer cancel()
	for released := false; !released && ctx.Err() == nil; {
		state := n.State()
		epoch, end := n.during(ctx, state)
		released = n.repairer.Release(epoch, state) == nil
		end()
	}
	n.log.Info("peer has left the cluster")
}

// logLedger writes the entries of each block after index to the audit log, and
// those that an operator should see to the peer's own, until ctx ends.
func (n *Node) logLedger(ctx context.Context, index uint64) {
	for {
		state, outdated := n.view.Watch()
		for index < state.Head().Index {
			for _, block := range n.view.After(index) {
				index++
				summaries, _ := ledger.Summarise(block) // the chain has read it already
				for i, summary := range summaries {
					if !summary.Routine {
						n.log.Info("ledger entry", "block", index, "by", summary.Author, "text", summary.Text)
					}
					_ = n.guard.Audit.Append(audit.Event{ // a log that cannot take it records the gap
						Action: "ledger", Subject: summary.Author, Key: summary.Prefix, Outcome: audit.Allow,
						Reason: fmt.Sprintf("block %d: %s", index, summary.Text), Call: fmt.Sprintf("block-%d-%d", index, i),
					})
				}
			}
		}
		select {
		case <-outdated:
		case <-ctx.Done():
			return
		}
	}
}
