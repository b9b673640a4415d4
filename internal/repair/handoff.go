package repair

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/orthant/acl"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

const (
	// One lot uses the network while the other uses the disk.
	lotsAtOnce = 2
	// Sources go in turn, so that each record travels once. After this they go together.
	sourcePatience = 3 * time.Second
)

// handoff is one peer's part in one change of layout.
type handoff struct {
	*Repairer
	state *ledger.State
	open  sync.RWMutex // read-locked by each pull, since fanout does not wait for them
}

// Progress returns how many partitions the running handoff has copied, of how many.
func (r *Repairer) Progress() (copied, of uint32) { return r.copied.Load(), r.toCopy.Load() }

// TakeOver copies the partitions that the peer gains in state's next layout. It
// keeps trying until it is done or ctx ends.
//
// A write that was acknowledged before the change is on an honest replica in every
// quorum of the old layout, and one that is acknowledged after it goes to the new
// layout too. So it is enough to go through the keys of any quorum of the old.
func (r *Repairer) TakeOver(ctx context.Context, state *ledger.State) error {
	h, gains := &handoff{Repairer: r, state: state}, state.Gains(r.View.Name())
	r.copied.Store(0)
	r.toCopy.Store(uint32(len(gains))) //nolint:gosec // at most all partitions
	defer func() { r.toCopy.Store(0); r.copied.Store(0) }()
	defer h.open.Lock()
	var copies errgroup.Group
	copies.SetLimit(lotsAtOnce)
	for _, lot := range lots(state, gains) {
		copies.Go(func() error { return h.copyLot(ctx, lot) })
	}
	return copies.Wait()
}

func (h *handoff) copyLot(ctx context.Context, lot []overlay.Partition) error {
	for _, register := range wire.Registers() {
		var heard []pki.Name
		if slices.Contains(h.state.Sources(lot[0]).Usable, h.View.Name()) {
			heard = append(heard, h.View.Name())
		}
		if err := h.persist(ctx, "handoff", func() error { return h.copyRegister(ctx, lot, register, &heard) }); err != nil {
			return err
		}
		for _, partition := range lot {
			h.ListsCopied(h.state, partition)
		}
	}
	h.copied.Add(uint32(len(lot))) //nolint:gosec // a lot is small
	return nil
}

// copyRegister pulls from sources until those that have been heard suffice.
func (h *handoff) copyRegister(ctx context.Context, lot []overlay.Partition, register wire.Register, heard *[]pki.Name) error {
	// Who has failed may change within an epoch.
	state := h.View.State()
	if err := cmp.Or(ctx.Err(), h.StillAt(h.state)); err != nil {
		return err
	}
	sources := state.Sources(lot[0])
	if sources.Suffice(*heard) {
		return nil
	}
	settle := func(ctx context.Context, key acl.Key, _ *wire.InventoryItem) error {
		return h.Settle(ctx, state, key, register)
	}
	pull := func(ctx context.Context, source pki.Name) (struct{}, error) {
		if !h.open.TryRLock() {
			return struct{}{}, context.Canceled
		}
		defer h.open.RUnlock()
		return struct{}{}, copying{Repairer: h.Repairer, state: state, source: source, register: register, refused: settle}.pull(ctx, lot)
	}
	unheard := slices.DeleteFunc(slices.Clone(sources.Usable), func(source pki.Name) bool { return slices.Contains(*heard, source) })
	var failure error
	for answer := range fanout.Ask(ctx, fanout.Plan{Peers: h.View.Rank(unheard), Patience: sourcePatience}, pull) {
		if answer.Err != nil {
			failure = cluster.MoreTelling(failure, answer.Err)
		} else if *heard = append(*heard, answer.Peer); sources.Suffice(*heard) {
			return nil
		}
	}
	return cmp.Or[error](failure, fault.Unavailable.Errorf("too few copies are left among %v", sources.Replicas))
}
