package replica

import (
	"context"
	"slices"

	"example.com/orthant/acl"
	"example.com/orthant/acl/engine"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/guard"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
)

// With the longest keys, a page takes about half of one pipelined call.
const inventoryPage = 256

// Inventory lists a page of what this replica holds, for a peer that takes over.
// From the first page on, it takes no more writes under an earlier layout.
func (r *Replica) Inventory(ctx context.Context, caller guard.Caller, request *wire.InventoryRequest) (*wire.InventoryReply, error) {
	numbers := request.GetPartitions()
	if len(numbers) == 0 || len(numbers) > overlay.Partitions || !slices.IsSorted(numbers) || slices.Max(numbers) >= overlay.Partitions {
		return nil, r.View.Judge(caller.Name, wire.ErrMalformed)
	}
	state, err := r.View.Reach(ctx, request.GetLedgerIndex(), caller.Name)
	if err != nil {
		return nil, err
	}
	if state.Epoch() != request.GetEpoch() {
		return nil, errStale
	}
	partitions := make([]overlay.Partition, len(numbers))
	facts, mine := engine.Facts{Action: engine.Replicate, Holds: true}, true
	for i, number := range numbers {
		partitions[i] = overlay.Partition(number) //nolint:gosec // checked above
		facts.Holds = facts.Holds && state.Holds(caller.Name, partitions[i])
		mine = mine && state.Layout().Holds(r.View.Name(), partitions[i])
	}
	event, err := r.Guard.Require(ctx, caller, facts)
	if err != nil {
		return nil, err
	}
	if !mine {
		return nil, fault.Invalid.Errorf("%s does not hold all of these partitions", r.View.Name())
	}
	if err := r.Guard.Audit.Append(event); err != nil {
		return nil, err
	}
	return r.page(slices.Compact(partitions), request.GetRegister(), acl.Key(request.GetAfter()))
}

func (r *Replica) page(partitions []overlay.Partition, register wire.Register, after acl.Key) (*wire.InventoryReply, error) {
	if after != "" {
		resume, found := slices.BinarySearch(partitions, overlay.PartitionOf(string(after)))
		if !found {
			return nil, fault.Invalid.Errorf("the page would start outside the partitions asked for")
		}
		partitions = partitions[resume:]
	}
	reply := &wire.InventoryReply{}
	for _, partition := range partitions {
		err := r.Store.Scan(partition, register, after, func(held *record.Record) bool {
			digest := held.Digest()
			reply.Items = append(reply.Items, &wire.InventoryItem{Key: string(held.Key), Digest: digest[:]})
			return len(reply.GetItems()) < inventoryPage
		})
		if err != nil || len(reply.GetItems()) == inventoryPage {
			return reply, err
		}
		after = ""
	}
	return reply, nil
}
