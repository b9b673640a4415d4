package coordinator

import (
	"fmt"
	"testing"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

func TestOnlyTheFirstValidBodyBecomesABlock(t *testing.T) {
	ca := pkitest.New(t)
	p1 := ca.Issue("p1", pki.Peer)
	genesis, err := ledger.Found(p1, ledger.Founding{Geometry: "hypercube", Replicas: 4})
	faulttest.Must(t, err)
	state, err := ledger.Empty(ca.Trust).Extend(genesis)
	faulttest.Must(t, err)
	introducing := func(name pki.Name) []byte {
		entry, err := ledger.Introduce(ca.Issue(name, pki.Client))
		faulttest.Must(t, err)
		body, err := state.Compose([]*wire.Entry{entry})
		faulttest.Must(t, err)
		return body
	}
	forged, first, rival := introducing("admin"), introducing("alice"), introducing("bob")
	forged[len(forged)-1]++
	voteFor := func(body []byte) vote {
		head, err := state.Consider(body)
		faulttest.Must(t, err)
		signed, err := ledger.Vote(p1, head)
		faulttest.Must(t, err)
		return vote{head, signed}
	}

	b := ballot{votes: map[string]vote{}}
	b.add([][]byte{[]byte("noise"), genesis.GetBody(), forged, first, rival})
	candidate, chosen := b.candidate(state)
	if b.record(voteFor(rival)); !chosen || b.block(state, candidate) != nil {
		t.Fatal("there is no candidate, or a vote for another counts for it")
	}
	b.record(voteFor(first))
	next, err := state.Extend(b.block(state, candidate))
	if err != nil || !next.Knows("alice") {
		t.Fatalf("the block is not alice's: %v", err)
	}
	if _, chosen := b.candidate(next); chosen || len(b.bodies) > 0 {
		t.Error("the rival is still in the running")
	}
}

func TestThePoolIsBoundedForEachCallerAndInAll(t *testing.T) {
	p := newPool()
	var withdraw func()
	for i := range maxPending {
		caller := pki.Name(fmt.Sprint("c", i/maxPendingPerCaller))
		var err error
		withdraw, err = p.add(caller, &wire.Entry{})
		faulttest.Must(t, err)
		if (i+1)%maxPendingPerCaller == 0 {
			_, err = p.add(caller, &wire.Entry{})
			faulttest.Want(t, err, fault.Unavailable, "too many")
		}
	}
	_, err := p.add("another", &wire.Entry{})
	faulttest.Want(t, err, fault.Unavailable, "too many")
	withdraw()
	_, err = p.add("another", &wire.Entry{})
	faulttest.Must(t, err)
}
