package weather

import (
	"context"
	"testing"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/client"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

func TestOneWorksOnBothSidesOfAPartition(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 5, testnet.Healing)
	net.Credential("alice", pki.Client)
	shared := keyWhere(net, holding("p5"))
	lonely := "alice/lonely"
	for !holding("p5")(net.ReplicasOf(lonely)) {
		lonely += "!"
	}
	main, branch, strict := net.Connect("alice", "main", one), net.Connect("alice", "branch", one), net.Connect("alice", "branch")
	put(t, strict, shared, "before")
	awaitCopies(net, net.Caller("alice", pki.Client), shared, "before")

	net.Split("p5", "branch")
	put(t, main, shared, "main, first")
	put(t, main, shared, "main, second")
	wantValue(t, branch, shared, "before")
	put(t, branch, shared, "branch")
	put(t, branch, lonely, "only on p5")
	wantValue(t, branch, shared, "branch")
	brief, cancel := context.WithTimeout(t.Context(), time.Second)
	defer cancel()
	_, _, err := strict.Get(brief, shared)
	faulttest.Want(t, err, fault.Unavailable, "no quorum")
	// The others go on without p5, which then has to hand in what only it holds.
	net.Await("p5 is out of the layout", func() bool { return !net.State().Layout().Has("p5") })

	net.Heal()
	net.Healed()
	reader := net.Caller("alice", pki.Client)
	awaitCopies(net, reader, shared, "main, second")
	awaitCopies(net, reader, lonely, "only on p5")
}

func TestAPeerThatLeavesHandsInWhatOnlyItHolds(t *testing.T) {
	t.Parallel()
	const keys = 20
	net := testnet.Start(t, 4)
	writer := net.Caller("alice", pki.Client)
	for i := range keys {
		writer.Write(acl.Key(keyOf(i)), writer.Value(acl.Key(keyOf(i)), 1, keyOf(i)), "p4")
	}
	faulttest.Must(t, net.Admin().Leave(testnet.Patient(t), "p4"))
	faulttest.Must(t, net.Ended("p4"))
	reader := net.Caller("alice", pki.Client)
	for i := range keys {
		if reader.Held("p1", acl.Key(keyOf(i)))+reader.Held("p2", acl.Key(keyOf(i)))+reader.Held("p3", acl.Key(keyOf(i))) == "" {
			t.Errorf("%s is lost", keyOf(i))
		}
	}
}

func TestOneNeverReturnsAnUnlistedWritersValue(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	alice, bob := net.Client("alice"), net.Client("bob")
	key := keyWhere(net, func(replicas []pki.Name) bool { return replicas[0] == "p4" })
	faulttest.Must(t, alice.Grant(testnet.Patient(t), key, client.Access{Writers: []string{"bob"}}))
	put(t, bob, key, "by bob")
	planted := net.Caller("carol", pki.Client).Value(acl.Key(key), 9, "planted")
	status(t, alice) // so that her directory knows carol, whose signature is genuine
	liar := net.Corrupt("p4", func(*wire.KeyRequest, []*record.Record) *wire.KeyReply {
		return &wire.KeyReply{Verdict: wire.Verdict_VERDICT_OK, Record: planted}
	})
	wantValue(t, net.Connect("alice", "laptop", one), key, "by bob")
	if liar.Lies.Load() == 0 {
		t.Error("the liar was not asked")
	}

	// A listed writer's value takes one replica, and a stranger is denied by one.
	reader := net.Caller("alice", pki.Client)
	net.Await("p1 has the value", func() bool { return held(reader, "p1", key).GetList() != nil && reader.Held("p1", acl.Key(key)) != "" })
	net.Cut("island", "p2", "p3", "p4")
	wantValue(t, net.Connect("alice", "island", one), key, "by bob")
	_, _, err := net.Connect("bob", "island", one).Get(testnet.Patient(t), key)
	faulttest.Want(t, err, fault.Denied, "not a reader")
}
