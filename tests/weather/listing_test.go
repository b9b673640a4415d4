package weather

import (
	"fmt"
	"log/slog"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/orthant/acl"
	"example.com/orthant/client"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/store"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// BenchmarkAPageOfAListing takes pages from random places of a small and a large cluster
// in turn, and fails if the large one's cost half as much again.
func BenchmarkAPageOfAListing(b *testing.B) {
	const pageSize, pages, mostSlowdown = 100, 500, 1.5
	sizes := []int{10_000, 1_000_000}
	clients := []*client.Client{stocked(b, sizes[0]), stocked(b, sizes[1])}
	took := make([][]time.Duration, len(sizes))
	random := rand.New(rand.NewPCG(1, 2)) //nolint:gosec // the same places in each run
	for turn := range len(sizes) * pages * b.N {
		i := turn % len(sizes)
		at, started := random.IntN(sizes[i]-pageSize), time.Now()
		last := at + pageSize
		for entry, err := range clients[i].List(b.Context(), "alice/", &client.ListOptions{After: string(numbered(at)), Limit: pageSize}) {
			if at++; err != nil || entry.Key != string(numbered(at)) {
				b.Fatalf("key %d is %q, %v", at, entry.Key, err)
			}
		}
		if took[i] = append(took[i], time.Since(started)); at != last {
			b.Fatalf("the page lacks %d keys", last-at)
		}
	}
	median := func(i int) float64 { return slices.Sorted(slices.Values(took[i]))[len(took[i])/2].Seconds() * 1000 }
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(median(0), "small-ms")
	b.ReportMetric(median(1), "large-ms")
	if b.ReportMetric(median(1)/median(0), "large/small"); median(1) > mostSlowdown*median(0) {
		b.Errorf("a page takes %.1f ms in the large cluster, and %.1f ms in the small", median(1), median(0))
	}
}

func numbered(i int) acl.Key { return acl.Key(fmt.Sprintf("alice/%07d", i)) }

// stocked returns a client of four peers whose stores were filled while they were stopped,
// which takes minutes less than putting each key.
func stocked(b *testing.B, keys int) *client.Client {
	const batchSize = 10_000
	net := testnet.Start(b, 4)
	alice := net.Credential("alice", pki.Client)
	net.Stop(net.Names()...)
	var stores []*store.Store
	for _, name := range net.Names() {
		opened, err := store.Open(store.Config{
			Dir: filepath.Join(cluster.DataDir(net.Dir(name)), "store"), Cipher: net.Credential(name, pki.Peer).Keys().Storage(), Log: slog.New(slog.DiscardHandler),
		})
		faulttest.Must(b, err)
		stores = append(stores, opened)
	}
	for first := 0; first < keys; first += batchSize {
		var batch []*record.Record
		for i := first; i < min(first+batchSize, keys); i++ {
			r, err := record.Sign(alice, record.Draft{Key: numbered(i), Kind: wire.Kind_KIND_VALUE, Body: []byte("value")}, 1, time.Now())
			faulttest.Must(b, err)
			batch = append(batch, r)
		}
		var storing errgroup.Group
		for _, s := range stores {
			storing.Go(func() error { return s.Put(b.Context().Err, batch...) })
		}
		faulttest.Must(b, storing.Wait())
	}
	for i, name := range net.Names() {
		faulttest.Must(b, stores[i].Close())
		net.Run(name)
	}
	net.Settle()
	return net.Client("alice")
}
