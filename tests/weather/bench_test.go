package weather

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/orthant/client"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/node"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/testnet/history"
	"example.com/orthant/pki"
)

// The client reaches one peer, and the peers reach only their links. So every call but
// those to that one peer, and all repair and coordination, go through circuits.
func BenchmarkReadsThroughCircuits(b *testing.B) {
	const peers, keys, callers, readsPerOp = 64, 1000, 256, 30_000
	net := testnet.Start(b, peers, func(config *node.Config) {
		defaults := node.Defaults()
		config.Heartbeat, config.FailureTimeout, config.RepairInterval = defaults.Heartbeat, defaults.FailureTimeout, defaults.RepairInterval
	})
	net.Credential("alice", pki.Client)
	// A restart leaves only the sessions that a peer needs from now on.
	net.Stop(net.Names()...)
	for _, name := range net.Names() {
		net.Run(name)
	}
	onlyLinks(net, "p1", net.State().Graph())
	net.Settle()
	epoch := net.State().Epoch()
	alice := net.Connect("alice", "alice", routed(client.Overlay, net.Peer("p1").Address))
	fill(b, alice, keys)

	var next, waited atomic.Int64
	var calling sync.WaitGroup
	reads := int64(b.N) * readsPerOp
	b.ResetTimer()
	for range callers {
		calling.Go(func() {
			for i := next.Add(1); i <= reads; i = next.Add(1) {
				started := time.Now()
				if _, _, err := alice.Get(b.Context(), keyOf(int(i%keys))); err != nil {
					b.Error(err)
				}
				waited.Add(int64(time.Since(started)))
			}
		})
	}
	calling.Wait()
	b.StopTimer()

	var direct, circuits []int
	for _, name := range net.Names() {
		d, c, _ := net.Peer(name).Sessions()
		direct, circuits = append(direct, d), append(circuits, c)
	}
	if net.State().Epoch() != epoch {
		b.Error("the load got a peer declared failed")
	}
	b.ReportMetric(float64(reads)/b.Elapsed().Seconds(), "reads/s")
	b.ReportMetric(float64(waited.Load())/float64(reads)/float64(time.Millisecond), "mean-ms")
	for unit, counts := range map[string][]int{"direct/peer": direct, "circuits/peer": circuits} {
		slices.Sort(counts)
		b.ReportMetric(float64(counts[peers/2]), "median-"+unit)
		b.ReportMetric(float64(counts[peers-1]), "most-"+unit)
	}
}

// All callers change one key, each as fast as it can.
func BenchmarkSwapsOfOneKey(b *testing.B) {
	const swapsPerOp = 256
	net := testnet.Start(b, 4)
	alice, took := net.Client("alice"), map[int]time.Duration{}
	for _, rivals := range []int{1, 16} {
		put(b, alice, "alice/counter", "")
		var swapping errgroup.Group
		started := time.Now()
		for i := range rivals {
			c := net.Connect("alice", history.Host(i))
			swapping.Go(func() error { return appendMarks(b.Context(), c, "alice/counter", b.N*swapsPerOp/rivals) })
		}
		faulttest.Must(b, swapping.Wait())
		took[rivals] = time.Since(started)
		wantValue(b, alice, "alice/counter", strings.Repeat("|", b.N*swapsPerOp))
	}
	b.ReportMetric(float64(b.N*swapsPerOp)/took[1].Seconds(), "alone/s")
	b.ReportMetric(float64(took[16])/float64(took[1]), "crowded/alone")
}

func appendMarks(ctx context.Context, c *client.Client, key string, count int) error {
	for count > 0 {
		value, info, err := c.Get(ctx, key)
		if err == nil {
			_, err = c.Put(ctx, key, append(value, '|'), &client.PutOptions{IfVersion: info.Version})
		}
		if err == nil {
			count--
		} else if !errors.Is(err, client.ErrConflict) {
			return err
		}
	}
	return nil
}
