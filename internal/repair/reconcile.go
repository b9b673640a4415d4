package repair

import (
	"bytes"
	"context"
	"crypto/sha256"
	"slices"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/replica"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

const (
	// A partner gets this long in each round, so that none can keep the others waiting.
	// The next round goes on with what still differs.
	partnerTimeout = time.Minute
	compareTimeout = 3 * time.Second
	// A record that was refused is not fetched again for this many rounds.
	refusalRounds = 30
	maxRefusals   = 1 << 14
)

// Reconcile takes from the other replicas whatever this one has missed, with a pause
// of interval before each round, until ctx ends.
func (r *Repairer) Reconcile(ctx context.Context, interval time.Duration) {
	refusals := map[string]bool{}
	// A peer that has just started is the likeliest to have missed something.
	for round, pause := 1, interval/10; fanout.Sleep(ctx, pause); round, pause = round+1, interval {
		if round%refusalRounds == 0 {
			clear(refusals)
		}
		state := r.View.State()
		if r.Counts(state) != nil || r.Store.Full() {
			continue
		}
		partners := state.Layout().Shared(r.View.Name())
		isUsable := func(peer pki.Name) bool {
			standing := state.Standing(peer)
			return len(partners[peer]) > 0 && standing.Linked() && !standing.Blank
		}
		r.backlog.keepOnly(isUsable)
		for partner, shared := range partners {
			if !isUsable(partner) || r.StillAt(state) != nil {
				continue
			}
			r.comparisons.Add(1)
			if err := r.reconcileWith(ctx, state, partner, shared, refusals); err != nil {
				r.failedComparisons.Add(1)
				r.Log.Debug("cannot compare records", "peer", partner, "error", err)
			}
		}
	}
}

func (r *Repairer) reconcileWith(ctx context.Context, state *ledger.State, partner pki.Name, shared []overlay.Partition, refusals map[string]bool) error {
	differing, err := r.compare(ctx, state, partner, shared)
	if err != nil {
		return err
	}
	r.backlog.set(partner, differing)
	ctx, cancel := context.WithTimeout(ctx, partnerTimeout)
	defer cancel()
	// By partner, or a liar could have a good record passed over by listing its digest.
	id := func(item *wire.InventoryItem) string {
		return string(partner) + " " + string(item.GetDigest()[:min(len(item.GetDigest()), sha256.Size)])
	}
	from := copying{
		Repairer: r, state: state, source: partner,
		skip: func(item *wire.InventoryItem) bool { return refusals[id(item)] },
		refused: func(_ context.Context, _ acl.Key, item *wire.InventoryItem) error {
			if len(refusals) < maxRefusals {
				refusals[id(item)] = true
			}
			return nil
		},
	}
	var failure error
	// In any order, so that a slow lot does not always use up the time of the same others.
	for _, lot := range fanout.Shuffled(slices.Collect(slices.Chunk(differing, lotSize))) {
		whole := true
		for _, from.register = range wire.Registers() {
			// One key that cannot be had must not hide the lots after it.
			if err := from.pull(ctx, lot); err != nil {
				failure, whole = err, false
			}
		}
		if whole {
			r.backlog.pulled(partner, lot)
		}
	}
	return failure
}

// compare returns those of the shared partitions in which partner holds something else.
func (r *Repairer) compare(ctx context.Context, state *ledger.State, partner pki.Name, shared []overlay.Partition) ([]overlay.Partition, error) {
	own, err := r.Digests(shared)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, compareTimeout)
	defer cancel()
	summary, reply := sha256.Sum256(own), &wire.CompareReply{}
	request := &wire.CompareRequest{Epoch: state.Epoch(), LedgerIndex: state.Head().Index, Summary: summary[:]}
	if err := r.View.Call(ctx, partner, transport.Data, wire.MethodCompare, request, reply); err != nil || len(reply.GetDigests()) == 0 {
		return nil, err
	}
	if len(reply.GetDigests()) != len(own) {
		return nil, r.View.Judge(partner, wire.ErrMalformed)
	}
	var differing []overlay.Partition
	for i, partition := range shared {
		if at := i * replica.DigestSize; !bytes.Equal(own[at:][:replica.DigestSize], reply.GetDigests()[at:][:replica.DigestSize]) {
			differing = append(differing, partition)
		}
	}
	return differing, nil
}

// Scrub rereads the whole store once in each interval, a partition at a time, until ctx
// ends. The store itself tells of the damage that this finds.
func (r *Repairer) Scrub(ctx context.Context, interval time.Duration) {
	step := interval / overlay.Partitions
	// By the clock, so that a peer that often restarts still gets to every partition.
	for next := time.Now().UnixNano() / int64(step); fanout.Sleep(ctx, step); next++ {
		started := time.Now()
		if err := r.Store.Scrub(overlay.Partition(next % overlay.Partitions)); err != nil { //nolint:gosec // below Partitions
			r.Log.Debug("cannot scrub", "error", err)
		}
		r.scrubbed.Add(1)
		r.yield(ctx, started)
	}
}
