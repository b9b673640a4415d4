package tests

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault/faulttest"
)

const (
	floodedPeerBound = 512 * mib
	// The flood outlasts the failure timeout.
	calmWindow, floodWindow = 2 * time.Second, 18 * time.Second
)

// underFlood has bob flood one of two peers, which every quorum then needs. It returns
// alice's latencies before and meanwhile, sorted, and the peer once that has ended.
func underFlood(t testing.TB, kind string) (calm, flooded []time.Duration, peer *server) {
	c := startCluster(t, 2)
	c.Enrol("auditor", "auditor")
	c.run("peer status --dir bob")
	alice, began := c.open("alice"), time.Now()
	measure := func(window time.Duration) (took []time.Duration) {
		for start := time.Now(); time.Since(start) < window; time.Sleep(5 * time.Millisecond) {
			asked := time.Now()
			_, errPut := alice.Put(t.Context(), "alice/a", []byte("a value"), nil)
			_, _, errGet := alice.Get(t.Context(), "alice/a")
			faulttest.Must(t, errors.Join(errPut, errGet))
			took = append(took, time.Since(asked))
		}
		slices.Sort(took)
		return took
	}
	calm = measure(calmWindow)
	program, err := os.Executable()
	faulttest.Must(t, err)
	flooder := c.serve(fmt.Sprintf("env %s='%s' '%s' bob %s", floodVariable, kind, program, c.Addresses[0]), flooding)
	flooded = measure(floodWindow)
	if flooder.HasEnded() {
		t.Fatalf("the flood was over too soon: %v", flooder.Err)
	}
	_ = flooder.Signal(syscall.SIGKILL) // it ends with an error

	for event, err := range c.open("auditor").Audit(t.Context(), audit.Filter{Action: "ledger", Since: began}) {
		if faulttest.Must(t, err); event.Subject != "auditor" {
			t.Errorf("the ledger moved: %s %s", event.Subject, event.Reason)
		}
	}
	for _, peer := range c.Peers {
		if log := disktest.Read(t, peer.Log); strings.Contains(log, "does not answer") || strings.Contains(log, "links are gone") {
			t.Errorf("heartbeats did not hold:\n%s", log)
		}
	}
	_ = c.Peers[0].Signal(syscall.SIGKILL) // only a process that has ended tells its peak
	return calm, flooded, c.Peers[0]
}

// BenchmarkFlood times one client's write and read while another sends as fast as it can. It
// fails if a call does, a heartbeat is missed or the peer's memory is past its bound.
func BenchmarkFlood(b *testing.B) {
	for _, kind := range append(slices.Sorted(maps.Keys(floods)), allAtOnce) {
		b.Run(kind, func(b *testing.B) {
			calm, flooded, peer := underFlood(b, kind)
			b.ReportMetric(0, "ns/op")
			for name, took := range map[string][]time.Duration{"calm": calm, "flooded": flooded} {
				b.ReportMetric(took[len(took)/2].Seconds()*1000, name+"-p50-ms")
				b.ReportMetric(took[len(took)*99/100].Seconds()*1000, name+"-p99-ms")
			}
			reportPeak(b, "peer", floodedPeerBound, peer)
		})
	}
}
