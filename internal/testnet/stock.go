package testnet

import (
	"cmp"
	"crypto/rand"
	"slices"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/transport"
)

const digestSize = 16

// Stock gives the liar up to a page of values to press on the replicas that copy from it.
func (l *Liar) Stock(values ...*wire.Record) {
	l.t.Helper()
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, signed := range values {
		r, err := record.Restore(signed)
		faulttest.Must(l.t, err)
		l.stock = append(l.stock, r)
	}
	slices.SortFunc(l.stock, func(a, b *record.Record) int {
		return cmp.Or(cmp.Compare(partitionOf(a), partitionOf(b)), cmp.Compare(a.Key, b.Key))
	})
}

func partitionOf(r *record.Record) uint32 { return uint32(overlay.PartitionOf(string(r.Key))) }

// peddle answers a call by which another replica repairs itself.
func (l *Liar) peddle(request transport.Request) proto.Message {
	l.mu.Lock()
	defer l.mu.Unlock()
	var listing wire.InventoryRequest
	var fetch wire.FetchRequest
	switch {
	case request.Method == wire.MethodCompare && len(l.stock) > 0:
		digests := make([]byte, digestSize*len(l.State().Layout().Shared(l.Name())[request.From.Name]))
		rand.Read(digests)
		return &wire.CompareReply{Digests: digests}
	case request.Method == wire.MethodInventory && wire.Decode(request.Body, &listing) == nil:
		page := &wire.InventoryReply{}
		for _, r := range l.stock {
			if digest := r.Digest(); r.Register() == listing.GetRegister() && slices.Contains(listing.GetPartitions(), partitionOf(r)) {
				page.Items = append(page.Items, &wire.InventoryItem{Key: string(r.Key), Digest: digest[:], Counter: r.Stamp.Counter})
			}
		}
		return page
	case request.Method == wire.MethodFetch && wire.Decode(request.Body, &fetch) == nil:
		reply := &wire.FetchReply{}
		for _, r := range l.stock {
			if slices.Contains(fetch.GetKeys(), string(r.Key)) {
				l.Lies.Add(1)
				reply.Bundles = append(reply.Bundles, &wire.Bundle{Key: string(r.Key), Value: r.Wire()})
			}
		}
		return reply
	}
	return &wire.Empty{}
}
