package tests

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/orthant/audit"
	"example.com/orthant/client"
	"example.com/orthant/internal/fault/faulttest"
)

func TestAPeerThatKeepsStallingIsNotDeclaredFailed(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 5)
	c.Enrol("auditor", "auditor")
	load := startLoad(c, 50, 1, 20*time.Millisecond)
	began := time.Now()
	// For longer than the failure timeout, and the first peer leads the coordinators.
	for range 4 {
		faulttest.Must(t, c.Peers[0].Process.Signal(syscall.SIGSTOP))
		time.Sleep(3 * time.Second)
		faulttest.Must(t, c.Peers[0].Process.Signal(syscall.SIGCONT))
		time.Sleep(2 * time.Second)
	}
	if failed := load.stop(); len(failed) > 0 {
		t.Errorf("%d calls failed, the first with: %v", len(failed), failed[0])
	}
	for event, err := range c.open("auditor").Audit(t.Context(), audit.Filter{Action: "ledger", Since: began}) {
		if faulttest.Must(t, err); event.Subject != "auditor" {
			t.Errorf("the ledger moved: %s %s", event.Subject, event.Reason)
		}
	}
}

// BenchmarkHealing kills peers of eight for good, under load and at the default timers.
// It reports when the cluster was healthy again, and when every copy had been seen.
func BenchmarkHealing(b *testing.B) {
	for name, victims := range map[string][]int{"one": {0}, "two sharing keys": {0, 3}, "two neighbours": {0, 1}, "two opposite": {0, 7}} {
		b.Run(name, func(b *testing.B) {
			c := startCluster(b, 8)
			load := startLoad(c, 10_000, 16, 0)
			calls, killed := load.calls.Load(), time.Now()
			for _, victim := range victims {
				faulttest.Must(b, c.Peers[victim].Process.Signal(syscall.SIGKILL))
			}
			c.await("healing", func() bool {
				time.Sleep(200 * time.Millisecond)
				status, err := load.alice.Status(b.Context())
				unlinked := slices.DeleteFunc(status.Peers, func(peer client.Peer) bool { return len(peer.Links) > 0 })
				return err == nil && status.Healthy && len(unlinked) == len(victims)
			})
			healed := time.Since(killed)
			calls = load.calls.Load() - calls
			failed := load.stop()
			if len(victims) == 1 && len(failed) > 0 {
				b.Errorf("%d calls failed, the first with: %v", len(failed), failed[0])
			}
			load.awaitCopies(c)
			b.ReportMetric(time.Since(killed).Seconds(), "s-to-count-copies")
			load.forKeys(func(i int) error { return load.read(b.Context(), i) })
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(healed.Seconds(), "s-to-heal")
			b.ReportMetric(float64(calls)/healed.Seconds(), "calls/s")
			b.ReportMetric(float64(len(failed)), "failed-calls")
		})
	}
}

// load reads and writes keys. Each key has one writer, which counts up.
type load struct {
	t     testing.TB
	alice *client.Client
	acked []atomic.Int64 // the last count that was acknowledged, by key
	calls atomic.Int64
	stop  func() (failed []error)
}

func loadKey(i int) string { return fmt.Sprint("alice/", i) }

func (l *load) forKeys(do func(i int) error) {
	var all errgroup.Group
	all.SetLimit(64)
	for i := range l.acked {
		all.Go(func() error { return do(i) })
	}
	faulttest.Must(l.t, all.Wait())
}

func (l *load) write(ctx context.Context, i int) error {
	count := l.acked[i].Load() + 1
	_, err := l.alice.Put(ctx, loadKey(i), fmt.Appendf(nil, "%d %s", count, strings.Repeat("x", 1000)), nil)
	if err == nil {
		l.acked[i].Store(count)
	}
	return err
}

func (l *load) read(ctx context.Context, i int) error {
	least := l.acked[i].Load()
	value, _, err := l.alice.Get(ctx, loadKey(i))
	if err != nil {
		return err
	}
	var count int64
	if _, err := fmt.Sscan(string(value), &count); err != nil || count < least {
		l.t.Errorf("%s is at %d, and %d was acknowledged: %v", loadKey(i), count, least, err)
	}
	return nil
}

func startLoad(c *cluster, keys, callers int, pause time.Duration) *load {
	l, ctx := &load{t: c.t, alice: c.open("alice"), acked: make([]atomic.Int64, keys)}, c.t.Context()
	l.forKeys(func(i int) error { return l.write(ctx, i) })
	var stopped atomic.Bool
	var calling sync.WaitGroup
	failures := make([][]error, callers)
	for caller := range callers {
		calling.Go(func() {
			for ; !stopped.Load() && ctx.Err() == nil; time.Sleep(pause) {
				call := []func(context.Context, int) error{l.read, l.write}[l.calls.Add(1)%2]
				if err := call(ctx, rand.N(keys/callers)*callers+caller); err != nil { //nolint:gosec // any key will do
					failures[caller] = append(failures[caller], err)
				}
			}
		})
	}
	l.stop = func() []error {
		stopped.Store(true)
		calling.Wait()
		return slices.Concat(failures...)
	}
	return l
}

// awaitCopies asks the replicas of each key until all have it. A write that crossed the
// change of layout may have missed one, which anti-entropy mends.
func (l *load) awaitCopies(c *cluster) {
	seen := make([]atomic.Bool, len(l.acked))
	c.await("every copy", func() bool {
		var short atomic.Bool
		l.forKeys(func(i int) error {
			if seen[i].Load() {
				return nil
			}
			found, err := l.alice.Locate(l.t.Context(), loadKey(i), nil)
			if seen[i].Store(len(found.Holders) == 4); !seen[i].Load() {
				short.Store(true)
			}
			return err
		})
		return !short.Load()
	})
}
