package weather

import (
	"errors"
	"maps"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/client"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// bobWrites returns a cluster in which bob has written alice's keys, and one of his own that she may read.
func bobWrites(t *testing.T, keys int) (_ *testnet.Net, alice *client.Client, file string) {
	net, file := testnet.Start(t, 4, reconciling), ofChunks(2)
	alice, bob := net.Client("alice"), net.Client("bob")
	faulttest.Must(t, alice.GrantPrefix(testnet.Patient(t), "alice/", client.Access{Writers: []string{"bob"}}))
	fill(t, bob, keys)
	_, err := bob.Put(testnet.Patient(t), "bob/file", []byte(file), &client.PutOptions{Readers: []string{"alice"}})
	faulttest.Must(t, errors.Join(err, bob.Close()))
	return net, alice, file
}

func TestWhatARevokedWriterWroteIsStillReadAndRepaired(t *testing.T) {
	t.Parallel()
	const keys = 30
	net, alice, file := bobWrites(t, keys)
	net.Stop("p4")
	bob := net.Caller("bob", pki.Client)
	bob.Write("alice/missed", bob.Value("alice/missed", 1, "while p4 was off"), "p1", "p2", "p3")
	net.Revoke("bob")
	wantFilled(t, alice, keys)

	net.Run("p4")
	awaitCopies(net, net.Caller("alice", pki.Client), "alice/missed", "while p4 was off")
	// In the end none of the peers that he wrote to is left with its disk.
	for _, peer := range []pki.Name{"p1", "p2"} {
		net.Add()
		net.Settle()
		faulttest.Must(t, net.Admin().Remove(testnet.Patient(t), string(peer)))
		faulttest.Want(t, net.Ended(peer), fault.Denied, "removed")
		net.Healed()
	}
	net.Stop("p3")
	net.Wipe("p3")
	net.Run("p3")
	net.Healed()
	awaitAllCopies(net, keys)
	net.Stop("p4")
	wantFilled(t, alice, keys)
	wantValue(t, alice, "bob/file", file)
}

func TestWhatIsSignedAfterARevocationIsRefusedEvenWithAReplicasHelp(t *testing.T) {
	t.Parallel()
	net, alice, file := bobWrites(t, 1)
	net.Tolerate("subject=p4")
	carol, thief, late := net.Client("carol"), net.Caller("bob", pki.Client), uint64(time.Now().UnixMicro())
	draft := record.Draft{Key: "alice/swapped", Kind: wire.Kind_KIND_VALUE, Body: []byte("planted")}
	candidate, err := record.Nominate(thief.Self(), draft, nil, time.Now())
	faulttest.Must(t, err)
	proposal, err := candidate.Propose(thief.Self(), record.Ballot{Epoch: thief.State().Epoch(), Round: 1})
	faulttest.Must(t, err)
	values := map[string]*wire.Record{}
	for _, key := range []acl.Key{"alice/0", "alice/new", "bob/file"} {
		values[string(key)] = thief.Value(key, late, "planted")
	}
	opened := thief.List("bob/file", late, acl.List{Readers: []acl.Entry{"carol"}, Writers: []acl.Entry{"p4"}})
	net.Revoke("bob")

	liar := net.Corrupt("p4", func(request *wire.KeyRequest, _ []*record.Record) *wire.KeyReply {
		reply := testnet.Shows(request, nil)
		switch {
		case request.GetBid() != nil && request.GetKey() == "alice/swapped":
			reply.Record = proposal.Wire()
		case request.GetPeek().GetRegister() == wire.Register_REGISTER_ACCESS:
			reply.Record = opened
		case request.GetRead() != nil, request.GetPeek().GetRegister() == wire.Register_REGISTER_VALUE:
			reply.Record = values[request.GetKey()]
		}
		if request.GetKey() == "bob/file" {
			reply.List = opened
		}
		return reply
	})
	liar.Stock(slices.Collect(maps.Values(values))...)
	liar.PlayAlong()

	// Through a reader, who hears the liar before the last honest replica.
	for _, host := range []pki.Name{"alice", "carol"} {
		net.Cut(host, "p3")
	}
	time.AfterFunc(300*time.Millisecond, net.Heal)
	wantValue(t, alice, "alice/0", "alice/0")
	wantValue(t, alice, "bob/file", file)
	_, _, err = alice.Get(testnet.Patient(t), "alice/new")
	faulttest.Want(t, err, fault.NotFound, "not found")
	_, _, err = carol.Get(testnet.Patient(t), "bob/file")
	faulttest.Want(t, err, fault.Denied, "not a reader")
	_, err = alice.Put(testnet.Patient(t), "alice/swapped", []byte("hers"), &client.PutOptions{IfAbsent: true})
	faulttest.Must(t, err)

	// Straight to the replicas: as a repair, and as the list under which a call is to be decided.
	reader, stranger := net.Caller("alice", pki.Client), net.Caller("carol", pki.Client)
	for _, peer := range net.Running() {
		for key, value := range values {
			if reply, err := reader.Key(peer, &wire.KeyRequest{Key: key, Op: &wire.KeyRequest_Repair{Repair: value}}); reply.GetVerdict() != wire.Verdict_VERDICT_REFUSED {
				t.Errorf("%s answers a repair of %s with %v, %v", peer, key, reply, err)
			}
		}
		if reply, err := stranger.Key(peer, &wire.KeyRequest{Key: "bob/file", List: opened, Op: &wire.KeyRequest_Read{Read: &wire.Read{}}}); reply.GetVerdict() != wire.Verdict_VERDICT_DENIED {
			t.Errorf("%s answers carol with %v, %v", peer, reply, err)
		}
	}

	// Through anti-entropy, and a handoff.
	net.Add()
	net.Settle()
	reader = net.Caller("alice", pki.Client)
	for key := range values {
		for _, peer := range net.ReplicasOf(key) {
			if reply := held(reader, peer, key); peer != "p4" && (reply == nil || string(reply.GetRecord().GetBody()) == "planted" || proto.Equal(reply.GetList(), opened)) {
				t.Errorf("%s holds %v for %s", peer, reply, key)
			}
		}
	}
	if liar.Lies.Load() == 0 {
		t.Error("the liar was never asked")
	}
}
