package cluster

import (
	"testing"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/reputation"
)

func TestNewsIsPassedOnOnceAndOnlyIfGenuine(t *testing.T) {
	ca := pkitest.New(t)
	p1, p2 := ca.Issue("p1", pki.Peer), ca.Issue("p2", pki.Peer)
	v := New(Config{Self: p2, Mirror: open(t, t.TempDir(), ca.Trust), Reputation: reputation.New(reputation.Config{})})
	source := founded(t, t.TempDir(), p1)
	genuine, forged := newsFor(t, v.Mirror, source), newsFor(t, v.Mirror, source)
	forged.GetBlocks()[0].GetVotes()[0].GetSignature()[0] ^= 1

	faulttest.Want(t, v.Hear(t.Context(), "p3", &wire.Broadcast{News: forged}), fault.Unverified, "refused")
	for range 3 {
		faulttest.Must(t, v.Hear(t.Context(), "p1", &wire.Broadcast{Root: "p1", News: genuine}))
	}
	if queued := len(v.broadcasts.queue); queued != 1 {
		t.Fatalf("it is passed on %d times", queued)
	}
	if said := <-v.broadcasts.queue; said.GetRoot() != "p1" || len(said.GetNews().GetBlocks()) != 1 || len(said.GetNews().GetAddresses()) != 1 {
		t.Errorf("got %v", said)
	}
}
