package replica

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"

	"example.com/orthant/acl"
	"example.com/orthant/acl/engine"
	"example.com/orthant/audit"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/guard"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/store"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
)

// DigestSize is what one partition takes in the result of [Replica.Digests].
const DigestSize = len(store.Digest{})

// dated is a request from one peer to another that holds in one epoch.
type dated interface {
	GetEpoch() uint64
	GetLedgerIndex() uint64
}

// meet returns the state under which this replica can answer a request.
func (r *Replica) meet(ctx context.Context, caller guard.Caller, request dated) (*ledger.State, error) {
	state, err := r.View.Reach(ctx, request.GetLedgerIndex(), caller.Name)
	if err != nil {
		return nil, err
	}
	if state.Epoch() != request.GetEpoch() {
		return nil, errStale
	}
	return state, r.Counts(state)
}

// stillCounts fails if what was just read may be short of records that were dropped meanwhile.
func (r *Replica) stillCounts(state *ledger.State) error {
	return cmp.Or(r.StillAt(state), r.Counts(state))
}

// share asks the policy whether the caller may copy partitions from this replica.
func (r *Replica) share(ctx context.Context, caller guard.Caller, state *ledger.State, partitions []overlay.Partition) (audit.Event, error) {
	facts, mine := engine.Facts{Action: engine.Replicate, Holds: len(partitions) > 0}, true
	for _, partition := range partitions {
		facts.Holds = facts.Holds && state.Holds(caller.Name, partition)
		mine = mine && state.Layout().Holds(r.View.Name(), partition)
	}
	event, err := r.Guard.Require(ctx, caller, facts)
	if err == nil && !mine {
		err = fault.Invalid.Errorf("%s does not hold all of these partitions", r.View.Name())
	}
	return event, err
}

// parseKeys takes up to a page of keys.
func parseKeys(texts []string) (keys []acl.Key, partitions []overlay.Partition, err error) {
	if len(texts) > PageSize {
		return nil, nil, wire.ErrMalformed
	}
	for _, text := range texts {
		key, err := acl.ParseKey(text)
		if err != nil {
			return nil, nil, wire.ErrMalformed
		}
		keys, partitions = append(keys, key), append(partitions, overlay.PartitionOf(text))
	}
	return keys, partitions, nil
}

// Compare tells another replica the digests of the partitions that the two share,
// unless it has the same.
func (r *Replica) Compare(ctx context.Context, caller guard.Caller, request *wire.CompareRequest) (*wire.CompareReply, error) {
	state, err := r.meet(ctx, caller, request)
	if err != nil {
		return nil, err
	}
	shared := state.Layout().Shared(r.View.Name())[caller.Name]
	if _, err := r.share(ctx, caller, state, shared); err != nil {
		return nil, err
	}
	digests, err := r.Digests(shared)
	if summary := sha256.Sum256(digests); bytes.Equal(summary[:], request.GetSummary()) {
		digests = nil
	}
	return &wire.CompareReply{Digests: digests}, err
}

// Digests returns those of partitions, one after another.
func (r *Replica) Digests(partitions []overlay.Partition) ([]byte, error) {
	digests := make([]byte, 0, len(partitions)*DigestSize)
	for _, partition := range partitions {
		digest, err := r.Store.Digest(partition)
		if err != nil {
			return nil, err
		}
		digests = append(digests, digest[:]...)
	}
	return digests, nil
}

// Offer takes what a former replica has and this one lacks. It tells the caller only
// whether it holds the very record, so nobody learns of a key by guessing.
func (r *Replica) Offer(ctx context.Context, caller guard.Caller, offer *wire.Offer) (*wire.OfferReply, error) {
	if _, err := r.Guard.Require(ctx, caller, engine.Facts{Action: engine.Coordinate}); err != nil {
		return nil, err
	}
	state, err := r.meet(ctx, caller, offer)
	if err != nil {
		return nil, err
	}
	var texts []string
	for _, item := range offer.GetItems() {
		texts = append(texts, item.GetKey())
	}
	for _, bundle := range offer.GetBundles() {
		texts = append(texts, bundle.GetKey())
	}
	keys, partitions, err := parseKeys(texts)
	if err != nil {
		return nil, r.View.Judge(caller.Name, err)
	}
	for _, partition := range partitions {
		if !state.Layout().Holds(r.View.Name(), partition) {
			return nil, fault.Invalid.Errorf("%s is not a replica of all of these keys", r.View.Name())
		}
	}
	reply := &wire.OfferReply{}
	for i, item := range offer.GetItems() {
		wanted, err := r.Lacks(keys[i], offer.GetRegister(), &wire.InventoryItem{Digest: item.GetDigest(), Counter: ^uint64(0)})
		if err != nil {
			return nil, err
		}
		if wanted {
			reply.Wanted = append(reply.Wanted, item.GetKey())
		}
	}
	left, err := r.Absorb(ctx, state, caller.Name, offer.GetRegister(), offer.GetBundles())
	for _, key := range left.Refused {
		// A record that is outdated is not refused, and so would tell a stranger to the key its counter.
		if state.Holds(caller.Name, overlay.PartitionOf(string(key))) {
			reply.Refused = append(reply.Refused, string(key))
		}
	}
	return reply, cmp.Or(err, left.Undecided)
}
