package quorum

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

const chunk = 1 << 20

func TestTransfersThatShareALinkGetTheTimeOfAll(t *testing.T) {
	for transfers, earned := range map[int]int64{1: chunk, 8: 8 * chunk, 100: maxSharing} {
		synctest.Test(t, func(t *testing.T) {
			l, started := newLink(), time.Now()
			first, cancel := l.allow(t.Context(), time.Second, chunk)
			defer cancel()
			for range transfers - 1 {
				_, cancel := l.allow(t.Context(), time.Second, chunk)
				defer cancel()
			}
			<-first.Done()
			if took, want := time.Since(started), time.Second+wire.SlowTransfer(earned); took != want {
				t.Errorf("the first of %d had %s, want %s", transfers, took, want)
			}
		})
	}
}

// fetchEight returns how long the slowest fetch took, and the most calls that ran at once.
func fetchEight(t *testing.T, needs map[pki.Name]time.Duration) (took time.Duration, most int64) {
	var mu sync.Mutex
	var running atomic.Int64
	ask := func(ctx context.Context, peer pki.Name) (*wire.KeyReply, error) {
		mu.Lock()
		most = max(most, running.Add(1))
		mu.Unlock()
		defer running.Add(-1)
		fanout.Sleep(ctx, needs[peer])
		return nil, ctx.Err()
	}
	l, started := newLink(), time.Now()
	plan := fanout.Plan{Peers: []pki.Name{"p1", "p2", "p3", "p4"}, Patience: wire.Patience(chunk)}
	var fetches sync.WaitGroup
	for range 8 {
		fetches.Go(func() {
			for range fanout.Ask(t.Context(), plan, l.sparingly(ask)) {
				break
			}
		})
	}
	fetches.Wait()
	synctest.Wait()
	return time.Since(started), most
}

func TestSpareCallsTakeTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const slow, quick = 2 * time.Second, 10 * time.Millisecond
		if _, most := fetchEight(t, map[pki.Name]time.Duration{"p1": slow, "p2": slow, "p3": slow, "p4": slow}); most > 12 {
			t.Errorf("eight slow chunks took %d calls at once", most)
		}
		if took, _ := fetchEight(t, map[pki.Name]time.Duration{"p1": time.Hour, "p2": quick, "p3": quick, "p4": quick}); took > time.Second {
			t.Errorf("a silent replica cost %s", took)
		}
	})
}
