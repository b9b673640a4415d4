package node

import (
	"context"
	"time"

	"example.com/orthant/internal/fanout"
)

// How often the disk's free space is looked at.
const tendInterval = 500 * time.Millisecond

// tendStore watches the disk for lack of space and for damage, until ctx ends.
func (n *Node) tendStore(ctx context.Context) {
	records := n.replica.Store
	var wasFull, wasDamaged bool
	for {
		if err := records.Tend(); err != nil {
			n.failures.Do(func() { n.log.Warn("cannot tend the store", "error", err) })
		}
		switch full := records.Full(); {
		case full && !wasFull:
			n.log.Warn("the disk is nearly full, and values are refused")
		case wasFull && !full:
			n.log.Info("the disk has room again")
		}
		wasFull = records.Full()
		damaged := records.IsDamaged()
		if damaged && !wasDamaged {
			n.log.Error("the store is damaged; what is concerned is copied again if enough other copies are up")
		}
		if wasDamaged = damaged; damaged && n.canSpare() {
			n.discardDamage(ctx)
		}
		if !fanout.Sleep(ctx, tendInterval) {
			return
		}
	}
}

// canSpare reports whether the others can give back all that this peer holds. Mending
// drops good records along with the bad.
func (n *Node) canSpare() bool { return n.State().Stranded(n.view.Name()) == 0 }

func (n *Node) discardDamage(ctx context.Context) {
	err := n.incarnation.renew(func() error {
		count, err := n.replica.Store.DiscardDamaged(ctx)
		n.log.Warn("dropped damaged partitions", "count", count)
		return err
	})
	if err != nil && ctx.Err() == nil {
		n.log.Error("cannot drop damaged partitions", "error", err)
		fanout.Sleep(ctx, time.Minute)
	}
}
