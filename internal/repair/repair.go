// Package repair keeps a peer's records where the layout says, and up to date.
//
// All of it is one move: list what another peer holds, fetch what is lacking, and
// let the replica check that. A handoff does so with a quorum of the old replicas,
// and anti-entropy with any replica whose digests differ.
package repair

import (
	"context"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/replica"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

const (
	pageTimeout = 15 * time.Second
	// Failures are retried quietly, and logged if they last this long.
	complainAfter = 10 * time.Second
	// Partitions that are moved together: enough to fill pages in a small cluster.
	lotSize = 64
	// However long a step took, callers get no more than this of rest for it.
	longestYield = time.Second
)

// Repairer does one peer's repairs. It is safe for concurrent use.
type Repairer struct {
	*replica.Replica
	Log *slog.Logger

	toCopy, copied atomic.Uint32
	backlog        backlog

	comparisons, failedComparisons, scrubbed atomic.Uint64
}

// lots groups partitions that have the same replicas in the committed layout.
func lots(state *ledger.State, partitions []overlay.Partition) [][]overlay.Partition {
	replicas := func(partition overlay.Partition) []pki.Name {
		return slices.Sorted(slices.Values(state.Layout().Group(partition).Replicas))
	}
	var lots [][]overlay.Partition
	open := map[string]int{}
	for _, partition := range partitions {
		var id []byte
		for _, name := range replicas(partition) {
			id = append(append(id, name...), ' ')
		}
		i, known := open[string(id)]
		if !known || len(lots[i]) == lotSize {
			i, lots = len(lots), append(lots, nil)
			open[string(id)] = i
		}
		lots[i] = append(lots[i], partition)
	}
	return lots
}

// yield rests for as long as a step took, if callers came meanwhile. So repair takes
// at most half of a busy peer's time, and all that it can get of an idle one's.
func (r *Repairer) yield(ctx context.Context, started time.Time) {
	if r.CalledSince(started) {
		fanout.Sleep(ctx, min(time.Since(started), longestYield))
	}
}

func (r *Repairer) call(ctx context.Context, peer pki.Name, lane transport.Lane, method transport.Method, request, reply proto.Message) error {
	timeout := pageTimeout
	if lane == transport.Bulk {
		timeout += wire.SlowTransfer(record.MaxBody)
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	return r.View.Call(ctx, peer, lane, method, request, reply)
}

// persist tries until it succeeds or ctx ends, and logs what keeps it from that.
func (r *Repairer) persist(ctx context.Context, what string, try func() error) error {
	var backoff fanout.Backoff
	for quietSince := time.Now(); ; {
		err := try()
		if err == nil {
			return nil
		}
		if !backoff.Wait(ctx, err) {
			return ctx.Err()
		}
		if time.Since(quietSince) > complainAfter {
			r.Log.Warn(what+" is held up", "error", err)
			quietSince = time.Now()
		}
	}
}
