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
	sizes, value := []int{10_000, 1_000_000}, record.Draft{Kind: wire.Kind_KIND_VALUE, Body: []byte("value")}
	clients := []*client.Client{stocked(b, 4, sizes[0], value).Client("alice"), stocked(b, 4, sizes[1], value).Client("alice")}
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

// BenchmarkADecision asks a peer with few lists and grants and one with many in turn, and
// fails if the second takes half as long again.
func BenchmarkADecision(b *testing.B) {
	const questions, mostSlowdown = 5000, 1.5
	sizes := []struct{ lists, grants int }{{100, 100}, {100_000, 10_000}}
	list, err := record.ListDraft("alice/", acl.List{Writers: []acl.Entry{"carol", "group:staff"}})
	faulttest.Must(b, err)
	var callers []*testnet.Caller
	for _, size := range sizes {
		net := stocked(b, 1, size.lists, list)
		net.Credential("bob", pki.Client)
		alice := net.Client("alice")
		for i := range size.grants {
			faulttest.Must(b, alice.GrantPrefix(b.Context(), string(numbered(i*size.lists/size.grants)), client.Access{Writers: []string{"bob"}}))
		}
		callers = append(callers, net.Caller("alice", pki.Client))
	}
	took := make([][]time.Duration, len(sizes))
	random := rand.New(rand.NewPCG(1, 2)) //nolint:gosec // the same keys in each run
	for turn := range len(sizes) * questions * b.N {
		i := turn % len(sizes)
		key, started := numbered(random.IntN(sizes[i].grants)*sizes[i].lists/sizes[i].grants), time.Now()
		reply, err := callers[i].Key("p1", &wire.KeyRequest{Key: string(key), Op: &wire.KeyRequest_Explain{Explain: &wire.Explain{Subject: "bob", Action: "write"}}})
		if took[i] = append(took[i], time.Since(started)); reply.GetReason() != "writer by prefix grant" {
			b.Fatalf("%s: %v, %v", key, reply, err)
		}
	}
	median := func(i int) float64 {
		return float64(slices.Sorted(slices.Values(took[i]))[len(took[i])/2].Microseconds())
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(median(0), "few-µs")
	b.ReportMetric(median(1), "many-µs")
	if b.ReportMetric(median(1)/median(0), "many/few"); median(1) > mostSlowdown*median(0) {
		b.Errorf("an answer takes %.0f µs among many, and %.0f µs among few", median(1), median(0))
	}
}

func numbered(i int) acl.Key { return acl.Key(fmt.Sprintf("alice/%07d", i)) }

// stocked returns a cluster whose stores were filled while they were stopped,
// which takes minutes less than putting each key.
func stocked(b *testing.B, peers, keys int, draft record.Draft) *testnet.Net {
	const batchSize = 10_000
	net := testnet.Start(b, peers)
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
			draft.Key = numbered(i)
			r, err := record.Sign(alice, draft, 1, time.Now())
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
	return net
}
