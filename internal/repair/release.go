package repair

import (
	"cmp"
	"context"
	"slices"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/audit"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/replica"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

// Release drops the partitions that state no longer gives the peer. First it offers
// them to their replicas, since it may hold the only copy of a write that one replica
// acknowledged. It keeps trying until it is done or ctx ends.
func (r *Repairer) Release(ctx context.Context, state *ledger.State) error {
	return r.persist(ctx, "dropping old copies", func() error {
		leftovers, err := r.leftovers(state)
		for _, lot := range lots(state, leftovers) {
			err = cmp.Or(r.releaseLot(ctx, state, lot), err)
		}
		return err
	})
}

func (r *Repairer) leftovers(state *ledger.State) (leftovers []overlay.Partition, err error) {
	for partition := range overlay.Partition(overlay.Partitions) {
		if state.Holds(r.View.Name(), partition) {
			continue
		}
		switch occupied, err := r.Store.Occupied(partition); {
		case err != nil:
			return nil, err
		case occupied:
			leftovers = append(leftovers, partition)
		}
	}
	return leftovers, nil
}

func (r *Repairer) releaseLot(ctx context.Context, state *ledger.State, lot []overlay.Partition) error {
	sources := state.Sources(lot[0])
	var served []pki.Name
	var failure error
	for _, heir := range r.View.Rank(sources.Usable) {
		if sources.Attested(served) || ctx.Err() != nil {
			break
		}
		if err := r.offerLot(ctx, state, heir, lot); err != nil {
			failure = cluster.MoreTelling(failure, err)
		} else {
			served = append(served, heir)
		}
	}
	if !sources.Attested(served) {
		return cmp.Or[error](failure, fault.Unavailable.Errorf("too few of %v are up", sources.Replicas))
	}
	for _, partition := range lot {
		if err := r.Store.Drop(func() error { return r.StillAt(state) }, partition); err != nil {
			return err
		}
	}
	return nil
}

func (r *Repairer) offerLot(ctx context.Context, state *ledger.State, heir pki.Name, lot []overlay.Partition) error {
	for _, register := range wire.Registers() {
		for after := acl.Key(""); ; {
			started := time.Now()
			page, err := r.Page(lot, register, after)
			if err == nil && len(page) > 0 {
				err = r.offerPage(ctx, state, heir, register, page)
			}
			if err != nil {
				return err
			}
			if r.yield(ctx, started); len(page) < replica.PageSize {
				break
			}
			after = acl.Key(page[len(page)-1].GetKey())
		}
	}
	return nil
}

func (r *Repairer) offerPage(ctx context.Context, state *ledger.State, heir pki.Name, register wire.Register, page []*wire.InventoryItem) error {
	offer := &wire.Offer{Epoch: state.Epoch(), LedgerIndex: state.Head().Index, Register: register, Items: page}
	var reply wire.OfferReply
	if err := r.call(ctx, heir, transport.Data, wire.MethodOffer, offer, &reply); err != nil {
		return err
	}
	var wanted []acl.Key
	for _, item := range page {
		if slices.Contains(reply.GetWanted(), item.GetKey()) {
			wanted = append(wanted, acl.Key(item.GetKey()))
		}
	}
	event := audit.Event{Action: "replicate", Subject: heir, Outcome: audit.Allow, Reason: "offered before it is dropped"}
	for len(wanted) > 0 {
		bundles, err := r.Pack(wanted, register, event)
		if err != nil {
			return err
		}
		offer.Items, offer.Bundles, wanted = nil, bundles, wanted[len(bundles):]
		if err := r.call(ctx, heir, transport.Bulk, wire.MethodOffer, offer, &wire.OfferReply{}); err != nil {
			return err
		}
	}
	return nil
}
