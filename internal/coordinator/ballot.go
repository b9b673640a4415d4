package coordinator

import (
	"maps"
	"slices"

	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
)

// ballot turns the bodies that Raft commits into blocks.
type ballot struct {
	bodies []body          // committed and not yet in the ledger, in Raft's order
	votes  map[string]vote // each coordinator's latest
}

type body struct {
	index   uint64
	encoded []byte
	head    ledger.Head // zero until the body has been checked
}

func (b *ballot) add(committed [][]byte) {
	for _, encoded := range committed {
		b.bodies = append(b.bodies, body{index: ledger.IndexOf(encoded), encoded: encoded})
	}
}

func (b *ballot) record(cast vote) {
	if voter := cast.signed.GetCoordinator(); cast.head.Index >= b.votes[voter].head.Index {
		b.votes[voter] = cast
	}
}

// candidate returns the first committed body that is valid after state. All
// honest coordinators see the same log, so they find the same one.
func (b *ballot) candidate(state *ledger.State) (body, bool) {
	next := state.Head().Index + 1
	b.bodies = slices.DeleteFunc(b.bodies, func(old body) bool { return old.index < next })
	for i := range b.bodies {
		found := &b.bodies[i]
		if found.index != next {
			continue
		}
		if found.head.Index == 0 {
			var err error
			if found.head, err = state.Consider(found.encoded); err != nil {
				found.index = 0 // goes with the old ones
				continue
			}
		}
		return *found, true
	}
	return body{}, false
}

// block returns the block for a candidate, or nil while it lacks a majority.
func (b *ballot) block(state *ledger.State, candidate body) *wire.Block {
	block := &wire.Block{Body: candidate.encoded}
	for _, voter := range slices.Sorted(maps.Keys(b.votes)) {
		if cast := b.votes[voter]; cast.head == candidate.head {
			block.Votes = append(block.Votes, cast.signed)
		}
	}
	if len(block.GetVotes()) < state.Majority() {
		return nil
	}
	return block
}
