package repair

import (
	"cmp"
	"context"
	"slices"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/replica"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

// copying is one pass over what one source holds.
type copying struct {
	*Repairer
	state    *ledger.State
	source   pki.Name
	register wire.Register
	// skip passes over an item, and refused deals with one that the replica would not take.
	skip    func(*wire.InventoryItem) bool
	refused func(context.Context, acl.Key, *wire.InventoryItem) error

	undecided error // it fails the pass, but only once the other keys have been taken
}

// pull ends when the peer holds at least what the source did, or has been told of it by refused.
func (c *copying) pull(ctx context.Context, partitions []overlay.Partition) error {
	c.undecided = nil
	request := &wire.InventoryRequest{Epoch: c.state.Epoch(), LedgerIndex: c.state.Head().Index, Register: c.register}
	for _, partition := range partitions {
		request.Partitions = append(request.Partitions, uint32(partition))
	}
	for {
		started := time.Now()
		var page wire.InventoryReply
		if err := c.call(ctx, c.source, transport.Data, wire.MethodInventory, request, &page); err != nil {
			return err
		}
		lacking, err := c.sift(page.GetItems(), partitions, request.GetAfter())
		if err != nil {
			return err
		}
		for len(lacking) > 0 {
			if lacking, err = c.fetch(ctx, lacking); err != nil {
				return err
			}
			c.yield(ctx, started)
			started = time.Now()
		}
		if len(page.GetItems()) < replica.PageSize {
			return c.undecided
		}
		c.yield(ctx, started)
		request.After = page.GetItems()[replica.PageSize-1].GetKey()
	}
}

// sift checks that a page goes on in order from the key before it, and returns what the peer lacks.
func (c *copying) sift(page []*wire.InventoryItem, partitions []overlay.Partition, before string) (lacking []*wire.InventoryItem, err error) {
	for _, item := range page {
		key, err := acl.ParseKey(item.GetKey())
		partition := overlay.PartitionOf(item.GetKey())
		_, asked := slices.BinarySearch(partitions, partition)
		follows := before == "" || cmp.Or(cmp.Compare(partition, overlay.PartitionOf(before)), cmp.Compare(item.GetKey(), before)) > 0
		if err != nil || !asked || !follows || len(page) > replica.PageSize {
			return nil, c.View.Judge(c.source, wire.ErrMalformed)
		}
		before = item.GetKey()
		switch lacks, err := c.Lacks(key, c.register, item); {
		case err != nil:
			return nil, err
		case lacks && (c.skip == nil || !c.skip(item)):
			lacking = append(lacking, item)
		}
	}
	return lacking, nil
}

// fetch takes the first of items, and returns the rest.
func (c *copying) fetch(ctx context.Context, items []*wire.InventoryItem) ([]*wire.InventoryItem, error) {
	request := &wire.FetchRequest{Epoch: c.state.Epoch(), LedgerIndex: c.state.Head().Index, Register: c.register}
	for _, item := range items {
		request.Keys = append(request.Keys, item.GetKey())
	}
	var reply wire.FetchReply
	if err := c.call(ctx, c.source, transport.Bulk, wire.MethodFetch, request, &reply); err != nil {
		return nil, err
	}
	bundles := reply.GetBundles()
	isFor := func(bundle *wire.Bundle, key string) bool {
		return bundle.GetKey() == key && (bundle.GetValue() == nil || c.register != wire.Register_REGISTER_ACCESS)
	}
	if len(bundles) == 0 || !slices.EqualFunc(bundles, request.GetKeys()[:min(len(bundles), len(items))], isFor) {
		return nil, c.View.Judge(c.source, wire.ErrMalformed)
	}
	left, err := c.Absorb(ctx, c.state, c.source, c.register, bundles)
	if err != nil {
		return nil, err
	}
	c.undecided = cmp.Or(c.undecided, left.Undecided)
	for _, key := range left.Refused {
		if err := c.refused(ctx, key, items[slices.Index(request.GetKeys(), string(key))]); err != nil {
			return nil, err
		}
	}
	return items[len(bundles):], nil
}
