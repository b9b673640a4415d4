package weather

import (
	"slices"
	"strings"
	"testing"

	"example.com/orthant/acl"
	"example.com/orthant/audit"
	"example.com/orthant/client"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
)

func TestPeersLeaveUntilOneIsLeft(t *testing.T) {
	t.Parallel()
	const keys = 50
	net := testnet.Start(t, 5)
	alice, admin := net.Client("alice"), net.Admin()
	fill(t, alice, keys)
	faulttest.Want(t, alice.Leave(testnet.Patient(t), "p1"), fault.Denied, "only an admin")
	faulttest.Want(t, admin.Leave(testnet.Patient(t), "p9"), fault.Invalid, "not a member")

	faulttest.Must(t, net.Connect("p1", "console").Leave(testnet.Patient(t), "p1"))
	faulttest.Must(t, net.Ended("p1"))
	for _, name := range []pki.Name{"p2", "p3", "p4"} {
		faulttest.Must(t, admin.Leave(testnet.Patient(t), string(name)))
		faulttest.Must(t, net.Ended(name))
	}
	faulttest.Want(t, admin.Leave(testnet.Patient(t), "p5"), fault.Invalid, "too few peers")
	wantFilled(t, alice, keys)

	net.Run("p1")
	faulttest.Want(t, net.Ended("p1"), fault.Denied, "has left")
	net.Wipe("p1")
	net.Run("p1")
	net.Healed()
	awaitAllCopies(net, keys)
}

func TestARemovedPeerIsShutOutForGood(t *testing.T) {
	t.Parallel()
	const keys = 50
	net := testnet.Start(t, 5)
	alice, admin := net.Client("alice"), net.Admin()
	fill(t, alice, keys)
	faulttest.Want(t, alice.Remove(testnet.Patient(t), "p1"), fault.Denied, "only an admin")
	faulttest.Must(t, admin.Remove(testnet.Patient(t), "p1"))
	faulttest.Want(t, net.Ended("p1"), fault.Denied, "removed")
	net.Healed()
	awaitAllCopies(net, keys)

	_, err := net.Caller("p1", pki.Peer).Key("p2", &wire.KeyRequest{Key: keyOf(0), Op: &wire.KeyRequest_Peek{Peek: &wire.Peek{}}})
	faulttest.Want(t, err, fault.Denied, "removed")
	net.Wipe("p1")
	net.Run("p1")
	faulttest.Want(t, net.Ended("p1"), fault.Denied, "removed")
}

func TestTheNumberOfCopiesChanges(t *testing.T) {
	t.Parallel()
	const keys = 50
	net := testnet.Start(t, 4)
	writer, admin := net.Caller("alice", pki.Client), net.Admin()
	// Each key is missing from one replica, which may be the one that keeps it.
	for i := range keys {
		key := acl.Key(keyOf(i))
		writer.Write(key, writer.Value(key, 1, keyOf(i)), slices.Delete(net.Names(), i%4, i%4+1)...)
	}
	for _, copies := range []int{1, 3} {
		faulttest.Must(t, admin.Configure(testnet.Patient(t), func(s *client.Settings) { s.Replicas = copies }))
		net.Await("the layout has changed", func() bool { return net.State().Layout().Copies == copies })
		net.Settle()
		awaitAllCopies(net, keys)
		if copies == 1 {
			faulttest.Want(t, admin.Remove(testnet.Patient(t), "p2"), fault.Invalid, "cannot do without")
		}
	}
	faulttest.Want(t, admin.Configure(testnet.Patient(t), func(s *client.Settings) { s.Replicas = 17 }), fault.Invalid, "1 to 16")
	faulttest.Want(t, net.Client("bob").Configure(testnet.Patient(t), func(s *client.Settings) { s.Replicas = 1 }), fault.Denied, "only an admin")
}

func TestRecoveryFromALostMajority(t *testing.T) {
	t.Parallel()
	const keys = 50
	net := inOrder(t, 8, testnet.Healing)
	alice, bob, admin := net.Client("alice"), net.Client("bob"), net.Admin()
	fill(t, alice, keys)
	faulttest.Must(t, alice.GrantPrefix(testnet.Patient(t), "alice/", client.Access{Readers: []string{"bob"}}))
	faulttest.Must(t, alice.UngrantPrefix(testnet.Patient(t), "alice/", client.Access{Readers: []string{"bob"}}))
	_, err := admin.Recover(testnet.Patient(t))
	faulttest.Want(t, err, fault.Invalid, "needs no recovery")

	lost := []pki.Name{"p1", "p2", "p3"}
	net.Stop(lost...)
	_, err = net.Connect("alice", "alice", routed(client.Auto)).Recover(testnet.Patient(t))
	faulttest.Want(t, err, fault.Denied, "only an admin")
	// An admin who is enrolled now has no coordinator to introduce it.
	_, err = net.Enroll(t.Context(), authority.Invitation{Name: "rescuer", Role: pki.Admin})
	faulttest.Must(t, err)
	removed, err := net.Connect("rescuer", "rescuer", routed(client.Auto)).Recover(testnet.Patient(t))
	if err != nil || !slices.Equal(removed, []string{"p1", "p2", "p3"}) {
		t.Fatalf("removed %v: %v", removed, err)
	}
	net.Healed()
	awaitAllCopies(net, keys)
	_, _, err = bob.Get(testnet.Patient(t), keyOf(0))
	faulttest.Want(t, err, fault.Denied, "not a reader")

	for _, name := range lost {
		net.Run(name)
	}
	for _, name := range lost {
		faulttest.Want(t, net.Ended(name), fault.Denied, "removed")
	}
	logged := 0
	for event, err := range net.Auditor().Audit(testnet.Patient(t), audit.Filter{Action: "ledger", Subject: "rescuer"}) {
		if faulttest.Must(t, err); strings.Contains(event.Reason, "recovered the ledger, and removed [p1 p2 p3]") {
			logged++
		}
	}
	if logged != 5 {
		t.Errorf("the recovery is in %d logs, want 5", logged)
	}
}

func TestLostDataWaitsForAnAdminToAcceptThat(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 2, testnet.Replicas(1))
	alice, admin := net.Client("alice"), net.Admin()
	gone, kept := keyWhere(net, holding("p1")), keyWhere(net, holding("p2"))
	put(t, alice, gone, "gone")
	put(t, alice, kept, "kept")
	net.Stop("p1") // the only coordinator
	net.Wipe("p1")
	net.Run("p1")
	net.Await("p1 answers", func() bool { return stateOf(status(t, admin), "p1") == client.Joining })

	if removed, err := admin.Recover(testnet.Patient(t)); err != nil || len(removed) > 0 {
		t.Fatalf("removed %v: %v", removed, err)
	}
	if s := status(t, admin); s.Stranded == 0 || s.Healthy || s.Change == nil {
		t.Errorf("got %+v", s)
	}
	wantValue(t, alice, kept, "kept")
	faulttest.Must(t, admin.AcceptLoss(testnet.Patient(t)))
	net.Healed()
	_, _, err := alice.Get(testnet.Patient(t), gone)
	faulttest.Want(t, err, fault.NotFound, "not found")
}

func TestJoinsAreLimited(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 3)
	admin := net.Admin()
	faulttest.Must(t, admin.Configure(testnet.Patient(t), func(s *client.Settings) { s.PeersPerAddress = 3 }))
	net.Add() // loopback is exempt
	net.Settle()
	faulttest.Must(t, admin.Configure(testnet.Patient(t), func(s *client.Settings) { s.LimitLoopback = true }))
	faulttest.Want(t, net.Ended(net.Add()), fault.Denied, "127.0.0.1/32 is at its limit of 3 peers")
	if members := net.State().Peers(); len(members) != 4 {
		t.Errorf("the members are %v", members)
	}
}
