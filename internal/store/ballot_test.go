package store

import (
	"testing"
	"time"

	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
)

func TestPromisesAndProposalsLastUntilTheValueMovesOn(t *testing.T) {
	f := newFixture(t)
	candidate, err := record.Nominate(f.alice, record.Draft{Key: key, Kind: wire.Kind_KIND_VALUE, Body: []byte(large)}, nil, time.Now())
	faulttest.Must(t, err)
	accept := func(round uint64, want bool) {
		t.Helper()
		proposal, err := candidate.Propose(f.alice, record.Ballot{Round: round})
		faulttest.Must(t, err)
		standing, err := f.Accept(always, proposal)
		if err != nil || standing.Admits(proposal.Stamp, proposal.Ballot()) != want {
			t.Fatalf("round %d: %+v, %v", round, standing, err)
		}
	}
	promise := func(round uint64) Standing {
		standing, err := f.Promise(always, key, candidate.Stamp(), record.Ballot{Round: round}, record.MaxBody)
		faulttest.Must(t, err)
		return standing
	}
	forget := func() { faulttest.Must(t, f.Forget(always, overlay.PartitionOf(string(key)))) }

	promise(2)
	f.reopen(func() {})
	accept(1, false)
	if accepted := promise(2).Accepted; accepted != nil {
		t.Errorf("it kept %v", accepted.Ballot())
	}
	accept(3, true)
	f.reopen(func() {})
	forget()
	accept(2, false)
	if standing := promise(4); !candidate.Is(standing.Accepted) || !standing.Accepted.Whole() || standing.Value != nil {
		t.Errorf("the standing is %+v", standing)
	}

	f.put(key, 1, "later")
	accept(5, false)
	forget()
	if left, err := f.Get(key, wire.Register_REGISTER_PROPOSAL, 0); left != nil || err != nil {
		t.Errorf("%v, %v is left", left, err)
	}
}
