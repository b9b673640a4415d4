// Package repair moves records to the peers that the layout gives them to.
package repair

import (
	"bytes"
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/singleflight"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/replica"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

const (
	// Keys copied at once for each source: enough to share syncs, and few enough
	// that the largest values fit in memory.
	copiesAtOnce = 4
	pageTimeout  = 30 * time.Second
	// Failures are retried quietly, and logged if they last this long.
	complainAfter = 10 * time.Second
)

// handoff is one peer's part in one change of layout.
type handoff struct {
	*replica.Replica
	state  *ledger.State
	log    *slog.Logger
	gained []overlay.Partition
	copies singleflight.Group // the sources list the same keys at about the same time
}

// TakeOver copies the partitions that the peer gains in state's next layout. It
// keeps trying until it is done or ctx ends.
//
// A write that was acknowledged before the change is on an honest replica in every
// quorum of the old layout, and one that is acknowledged after it goes to the new
// layout too. So it is enough to go through the keys of any quorum of the old.
func TakeOver(ctx context.Context, r *replica.Replica, state *ledger.State, log *slog.Logger) error {
	h := &handoff{Replica: r, state: state, log: log}
	for partition := range overlay.Partition(overlay.Partitions) {
		if state.Next().Holds(r.View.Name(), partition) && !state.Layout().Holds(r.View.Name(), partition) {
			h.gained = append(h.gained, partition)
		}
	}
	// Lists go first, because they decide which values may be taken.
	if err := h.copyRegister(ctx, wire.Register_REGISTER_ACCESS); err != nil {
		return err
	}
	return h.copyRegister(ctx, wire.Register_REGISTER_VALUE)
}

func (h *handoff) copyRegister(ctx context.Context, register wire.Register) error {
	shares := map[pki.Name][]uint32{}
	for _, partition := range h.gained {
		for _, source := range h.state.Layout().Group(partition).Replicas {
			shares[source] = append(shares[source], uint32(partition))
		}
	}
	var sources sync.WaitGroup
	defer sources.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	finished := make(chan pki.Name, len(shares))
	for source, partitions := range shares {
		sources.Go(func() {
			if h.copyFrom(ctx, source, register, partitions) {
				finished <- source
			}
		})
	}
	var done []pki.Name
	lacking := func(partition overlay.Partition) bool {
		return !ledger.Groups{h.state.Layout().Group(partition)}.Met(done)
	}
	for slices.ContainsFunc(h.gained, lacking) {
		select {
		case source := <-finished:
			done = append(done, source)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// copyFrom settles every key that source lists, and reports whether ctx let it finish.
func (h *handoff) copyFrom(ctx context.Context, source pki.Name, register wire.Register, partitions []uint32) bool {
	request := &wire.InventoryRequest{
		Epoch: h.state.Epoch(), LedgerIndex: h.state.Head().Index, Register: register, Partitions: partitions,
	}
	var backoff fanout.Backoff
	for quietSince := time.Now(); ; {
		last, err := h.copyPage(ctx, source, request)
		switch {
		case err == nil && last == "":
			return true
		case err == nil:
			request.After, backoff, quietSince = last, fanout.Backoff{}, time.Now()
		case !backoff.Wait(ctx, err):
			return false
		case time.Since(quietSince) > complainAfter:
			h.log.Warn("handoff is held up", "source", source, "error", err)
			quietSince = time.Now()
		}
	}
}

// copyPage returns the page's last key, which is empty at the end.
func (h *handoff) copyPage(ctx context.Context, source pki.Name, request *wire.InventoryRequest) (last string, err error) {
	listing, cancel := context.WithTimeout(ctx, pageTimeout)
	defer cancel()
	var page wire.InventoryReply
	if err := h.View.Call(listing, source, transport.Data, wire.MethodInventory, request, &page); err != nil {
		return "", err
	}
	for _, item := range page.GetItems() {
		_, asked := slices.BinarySearch(request.GetPartitions(), uint32(overlay.PartitionOf(item.GetKey())))
		if _, err := acl.ParseKey(item.GetKey()); err != nil || !asked {
			return "", h.View.Judge(source, wire.ErrMalformed)
		}
	}
	var copies errgroup.Group
	copies.SetLimit(copiesAtOnce)
	for _, item := range page.GetItems() {
		last = item.GetKey()
		copies.Go(func() error { return h.copyKey(ctx, request.GetRegister(), item) })
	}
	return last, copies.Wait()
}

func (h *handoff) copyKey(ctx context.Context, register wire.Register, item *wire.InventoryItem) error {
	key := acl.Key(item.GetKey())
	held, err := h.Store.Get(key, register, 0)
	if err != nil {
		return err
	}
	if held != nil {
		if digest := held.Digest(); bytes.Equal(digest[:], item.GetDigest()) {
			return nil
		}
	}
	_, err, _ = h.copies.Do(string(key), func() (any, error) { return nil, h.Settle(ctx, h.state, key, register) })
	return err
}
