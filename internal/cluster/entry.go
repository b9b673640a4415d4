package cluster

import (
	"cmp"
	"context"
	"slices"
	"time"

	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// So many of the peers are dialled at once, in search of any that answers.
const maxEntryDials = 256

// Entry returns a peer that the view reaches directly: the last seed that answered,
// if there is one.
func (v *View) Entry(ctx context.Context) (pki.Name, error) {
	if seed := v.seed.Load(); seed != nil && !seed.Ended() {
		return seed.Peer().Name, nil
	}
	entries, err := v.entries(ctx, "")
	if err != nil {
		return "", err
	}
	return entries[0], nil
}

// entries returns peers that the view has a direct session with, best first, and dials if it has none.
func (v *View) entries(ctx context.Context, target pki.Name) ([]pki.Name, error) {
	state, now := v.State(), time.Now()
	linked := slices.DeleteFunc(state.Linked(), func(peer pki.Name) bool {
		return v.config.Local != nil && peer == v.Name() || v.config.Route == Auto && peer == target
	})
	broken := func(peer pki.Name) bool { return v.breaks.has(hop{v.Name(), peer}, now) }
	if fresh := slices.DeleteFunc(slices.Clone(linked), broken); len(fresh) > 0 {
		linked = fresh
	}
	opened := func() []pki.Name {
		return v.rankByStanding(slices.DeleteFunc(slices.Clone(linked), func(peer pki.Name) bool { return v.openDoor(peer) == nil }))
	}
	if open := opened(); len(open) > 0 {
		return open, nil
	}
	failure := v.knock(ctx, linked)
	if open := opened(); len(open) > 0 {
		return open, nil
	}
	return nil, cmp.Or[error](failure, fault.Unavailable.Errorf("no peer can relay"))
}

// knock dials the seeds and then peers, until one answers.
func (v *View) knock(ctx context.Context, peers []pki.Name) (failure error) {
	const theSeeds = ""
	peers = v.Rank(peers)[:min(len(peers), maxEntryDials)]
	if v.hasSeeds() {
		peers = append([]pki.Name{theSeeds}, peers...)
	}
	dial := func(ctx context.Context, peer pki.Name) (struct{}, error) {
		if peer == theSeeds {
			return struct{}{}, v.pullSeeds(ctx)
		}
		door, err := v.door(ctx, peer)
		if err != nil {
			return struct{}{}, err
		}
		return struct{}{}, v.pullSession(ctx, door)
	}
	for answer := range fanout.Ask(ctx, fanout.Plan{Peers: peers, Patience: directHeadStart}, dial) {
		if answer.Err == nil && slices.ContainsFunc(peers, func(peer pki.Name) bool { return peer != theSeeds && v.openDoor(peer) != nil }) {
			return nil
		}
		failure = MoreTelling(failure, answer.Err)
	}
	return failure
}
