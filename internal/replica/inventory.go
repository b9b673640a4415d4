package replica

import (
	"cmp"
	"context"
	"slices"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/audit"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/guard"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
)

const (
	// PageSize is the most keys in one call. With the longest, they take about half of it.
	PageSize = 256
	// Enough to share a sync among many records, and little enough to keep no caller waiting.
	packBytes = 1 << 20
)

// Inventory lists a page of what this replica holds, for a peer that copies from it.
// From the first page on, it takes no more writes under an earlier layout.
func (r *Replica) Inventory(ctx context.Context, caller guard.Caller, request *wire.InventoryRequest) (*wire.InventoryReply, error) {
	numbers := request.GetPartitions()
	if len(numbers) == 0 || len(numbers) > overlay.Partitions || !slices.IsSorted(numbers) || slices.Max(numbers) >= overlay.Partitions {
		return nil, r.View.Judge(caller.Name, wire.ErrMalformed)
	}
	partitions := make([]overlay.Partition, len(numbers))
	for i, number := range numbers {
		partitions[i] = overlay.Partition(number) //nolint:gosec // checked above
	}
	state, err := r.meet(ctx, caller, request)
	if err != nil {
		return nil, err
	}
	event, err := r.share(ctx, caller, state, partitions)
	if err != nil {
		return nil, err
	}
	items, err := r.Page(slices.Compact(partitions), request.GetRegister(), acl.Key(request.GetAfter()))
	if err == nil && len(items) > 0 {
		err = r.Guard.Audit.Append(event)
	}
	return &wire.InventoryReply{Items: items}, cmp.Or(err, r.stillCounts(state))
}

// Fetch hands over the records of some keys, for a peer that copies from this one.
func (r *Replica) Fetch(ctx context.Context, caller guard.Caller, request *wire.FetchRequest) (*wire.FetchReply, error) {
	keys, partitions, err := parseKeys(request.GetKeys())
	if err != nil || len(keys) == 0 {
		return nil, r.View.Judge(caller.Name, wire.ErrMalformed)
	}
	state, err := r.meet(ctx, caller, request)
	if err != nil {
		return nil, err
	}
	event, err := r.share(ctx, caller, state, partitions)
	if err != nil {
		return nil, err
	}
	bundles, err := r.Pack(keys, request.GetRegister(), event)
	return &wire.FetchReply{Bundles: bundles}, cmp.Or(err, r.stillCounts(state))
}

// Pack returns the records of the first keys, at least one, and logs event for each.
func (r *Replica) Pack(keys []acl.Key, register wire.Register, event audit.Event) ([]*wire.Bundle, error) {
	var bundles []*wire.Bundle
	room := packBytes
	for _, key := range keys {
		var value *record.Record
		var errValue error
		if register != wire.Register_REGISTER_ACCESS {
			value, errValue = r.Store.Get(key, register, record.MaxBody)
		}
		// Second, so that it is no older than the list which the value was written under.
		list, errList := r.Store.Get(key, wire.Register_REGISTER_ACCESS, 0)
		if err := cmp.Or(errValue, errList); err != nil {
			return nil, err
		}
		bundle := &wire.Bundle{Key: string(key), List: list.Wire(), Value: value.Wire()}
		if room -= proto.Size(bundle); room < 0 && len(bundles) > 0 {
			break
		}
		event.Key, event.Version = string(key), cmp.Or(value, list).Version()
		if err := r.Guard.Audit.Append(event); err != nil {
			return nil, err
		}
		if bundles = append(bundles, bundle); room <= 0 {
			break
		}
	}
	return bundles, nil
}

// Page lists the records of partitions that follow a key. A page that is not full is the last.
func (r *Replica) Page(partitions []overlay.Partition, register wire.Register, after acl.Key) ([]*wire.InventoryItem, error) {
	if after != "" {
		resume, found := slices.BinarySearch(partitions, overlay.PartitionOf(string(after)))
		if !found {
			return nil, fault.Invalid.Errorf("the page would start outside the partitions asked for")
		}
		partitions = partitions[resume:]
	}
	var items []*wire.InventoryItem
	for _, partition := range partitions {
		err := r.Store.Scan(partition, register, after, func(held *record.Record) bool {
			digest := held.Digest()
			items = append(items, &wire.InventoryItem{Key: string(held.Key), Digest: digest[:], Counter: held.Stamp.Counter})
			return len(items) < PageSize
		})
		if err != nil || len(items) == PageSize {
			return items, err
		}
		after = ""
	}
	return items, nil
}
