package repair

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/orthant/acl"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

const (
	// One lot uses the network while the other uses the disk.
	lotsAtOnce = 2
	// Sources go in turn, so that each record travels once. After this the next one starts too.
	sourcePatience = 3 * time.Second
)

// handoff is one peer's part in one change of layout.
type handoff struct {
	*Repairer
	state *ledger.State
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
	var copies errgroup.Group
	copies.SetLimit(lotsAtOnce)
	for _, lot := range lots(state, gains) {
		copies.Go(func() error { return h.copyLot(ctx, lot) })
	}
	return copies.Wait()
}

func (h *handoff) copyLot(ctx context.Context, lot []overlay.Partition) error {
	// Lists go first, because they decide which values may be taken.
	if err := h.copyRegisters(ctx, lot, wire.Register_REGISTER_ACCESS); err != nil {
		return err
	}
	for _, partition := range lot {
		h.ListsCopied(h.state, partition)
	}
	// A value and the proposal for its successor come from one source, which has one or the other.
	if err := h.copyRegisters(ctx, lot, wire.Register_REGISTER_VALUE, wire.Register_REGISTER_PROPOSAL, wire.Register_REGISTER_PART); err != nil {
		return err
	}
	h.copied.Add(uint32(len(lot))) //nolint:gosec // a lot is small
	return nil
}

// copyRegisters pulls from one source after another, until those that it has heard suffice.
func (h *handoff) copyRegisters(ctx context.Context, lot []overlay.Partition, registers ...wire.Register) error {
	var pulls sync.WaitGroup
	defer pulls.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var asked, heard []pki.Name
	finished, stumbled := make(chan pki.Name, ledger.MaxReplicas), make(chan struct{}, 1)
	for {
		// Who has failed, and who is blank, may change within an epoch.
		sources := h.View.State().Sources(lot[0])
		if err := cmp.Or(ctx.Err(), h.StillAt(h.state)); err != nil || sources.Suffice(heard) {
			return err
		}
		if unasked := slices.DeleteFunc(sources.Usable, func(source pki.Name) bool { return slices.Contains(asked, source) }); len(unasked) > 0 {
			source := h.View.Rank(unasked)[0]
			asked = append(asked, source)
			pulls.Go(func() {
				if source == h.View.Name() || h.copyAllFrom(ctx, source, lot, registers, stumbled) == nil {
					finished <- source
				}
			})
		}
		select {
		case source := <-finished:
			heard = append(heard, source)
		case <-stumbled:
		case <-time.After(sourcePatience):
		case <-ctx.Done():
		}
	}
}

func (h *handoff) copyAllFrom(ctx context.Context, source pki.Name, lot []overlay.Partition, registers []wire.Register, stumbled chan<- struct{}) error {
	for _, register := range registers {
		if err := h.copyFrom(ctx, source, lot, register, stumbled); err != nil {
			return err
		}
	}
	return nil
}

// copyFrom keeps trying until it is done or ctx ends, and tells stumbled of each failure.
func (h *handoff) copyFrom(ctx context.Context, source pki.Name, lot []overlay.Partition, register wire.Register, stumbled chan<- struct{}) error {
	settle := func(ctx context.Context, key acl.Key, _ *wire.InventoryItem) error {
		state := h.View.State()
		if state.Epoch() != h.state.Epoch() {
			state = h.state // and the replicas will say that it is stale
		}
		return h.Settle(ctx, state, key, register)
	}
	from := copying{Repairer: h.Repairer, state: h.state, source: source, register: register, refused: settle}
	return h.persist(ctx, "handoff", func() error {
		err := from.pull(ctx, lot)
		if err != nil {
			select {
			case stumbled <- struct{}{}:
			default:
			}
		}
		return err
	})
}
