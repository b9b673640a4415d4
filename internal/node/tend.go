package node

import (
	"context"
	"slices"
	"time"

	"example.com/orthant/internal/fanout"
	"example.com/orthant/pki"
)

// How often the disk's free space, and the store's damage, are looked at.
const tendInterval = 500 * time.Millisecond

// watchSpace keeps the ballast, and says when the disk fills and empties, until ctx ends.
func (n *Node) watchSpace(ctx context.Context) {
	records := n.replica.Store
	for wasFull := false; ; {
		if err := records.Tend(); err != nil {
			n.failures.Do(func() { n.log.Warn("cannot tend the store", "error", err) })
		}
		switch full := records.Full(); {
		case full && !wasFull:
			n.log.Warn("the disk is nearly full, and values are refused")
		case wasFull && !full:
			n.log.Info("the disk has room again")
		}
		if wasFull = records.Full(); !fanout.Sleep(ctx, tendInterval) {
			return
		}
	}
}

// mendDamage counts what the store holds, and has the peer copy again what it cannot read,
// until ctx ends.
func (n *Node) mendDamage(ctx context.Context) {
	_ = n.replica.Store.Count(ctx) // the store itself tells of damage
	for fanout.Sleep(ctx, tendInterval) {
		damaged := n.replica.Store.IsDamaged()
		if reported := n.damaged.Swap(damaged); damaged && !reported {
			n.log.Error("the store is damaged; what is concerned is copied again if enough other copies are up")
		}
		if !damaged || !n.canSpare() {
			continue
		}
		if err := n.discardDamage(ctx); err != nil && ctx.Err() == nil {
			n.log.Error("cannot drop damaged partitions", "error", err)
			fanout.Sleep(ctx, time.Minute)
		}
		_ = n.replica.Store.Count(ctx)
	}
}

// canSpare reports whether the others can give back all that this peer holds, and move
// the ledger without it. Mending drops good records along with the bad.
func (n *Node) canSpare() bool {
	state, self := n.State(), n.view.Name()
	others := slices.DeleteFunc(slices.Clone(state.Coordinators()), func(peer pki.Name) bool { return peer == self || !state.Standing(peer).Linked() })
	return state.Stranded(self) == 0 && len(others) >= state.Majority()
}

// discardDamage first has the ledger take this peer for blank. Of several that are
// damaged at once, the later then see that the earlier no longer count.
func (n *Node) discardDamage(ctx context.Context) error {
	if err := n.incarnation.renew(func() error { return nil }); err != nil {
		return err
	}
	for state, outdated := n.view.Watch(); !n.isCurrent(state); state, outdated = n.view.Watch() {
		select {
		case <-outdated:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	if !n.canSpare() {
		return nil
	}
	// Once more, since it has begun to copy around what is about to go.
	return n.incarnation.renew(func() error {
		count, err := n.replica.Store.DiscardDamaged(ctx)
		n.log.Warn("dropped damaged partitions", "count", count)
		return err
	})
}
