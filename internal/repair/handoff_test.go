package repair_test

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/orthant/acl"
	"example.com/orthant/client"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

func keyOf(i int) string { return fmt.Sprint("alice/", i) }

func forKeys(t *testing.T, count int, do func(i int) error) {
	t.Helper()
	var all errgroup.Group
	all.SetLimit(16)
	for i := range count {
		all.Go(func() error { return do(i) })
	}
	faulttest.Must(t, all.Wait())
}

// A quorum would hide a replica that lacks a key, so each is asked by itself.
func wantOnEveryReplica(t *testing.T, net *testnet.Net, reader *testnet.Caller, key, value string, but ...pki.Name) {
	t.Helper()
	for _, peer := range net.ReplicasOf(key) {
		if slices.Contains(but, peer) {
			continue
		}
		if held := reader.Held(peer, acl.Key(key)); held != value {
			t.Fatalf("%s holds %q for %s, want %q", peer, held, key, value)
		}
	}
}

func TestJoinersTakeOverEveryKey(t *testing.T) {
	t.Parallel()
	const keys = 600 // more than two pages of an inventory
	net := testnet.Start(t, 1)
	alice := net.Client("alice")
	forKeys(t, keys, func(i int) error {
		_, err := alice.Put(t.Context(), keyOf(i), []byte(keyOf(i)), nil)
		return err
	})
	for range 5 {
		net.Add()
	}
	net.Settle()
	reader := net.Caller("alice", pki.Client)
	for i := range keys {
		wantOnEveryReplica(t, net, reader, keyOf(i), keyOf(i))
	}
}

func TestListsDeletionsAndLargeValuesMoveToo(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1)
	alice, bob, ctx := net.Client("alice"), net.Client("bob"), t.Context()
	large := strings.Repeat("0123456789abcdef", 1<<16)
	for key, value := range map[string]string{"alice/large": large, "alice/empty": "", "alice/deleted": "x"} {
		_, err := alice.Put(ctx, key, []byte(value), &client.PutOptions{Readers: []string{"bob"}})
		faulttest.Must(t, err)
	}
	faulttest.Must(t, alice.Delete(ctx, "alice/deleted"))
	// A value outlives its writer's right to write it.
	faulttest.Must(t, alice.Grant(ctx, "alice/inbox", client.Access{Readers: []string{"bob"}, Writers: []string{"bob"}}))
	_, err := bob.Put(ctx, "alice/inbox", []byte("from bob"), nil)
	faulttest.Must(t, err)
	faulttest.Must(t, alice.Ungrant(ctx, "alice/inbox", client.Access{Writers: []string{"bob"}}))

	for range 3 {
		net.Add()
		net.Settle()
	}
	net.Stop("p1")
	for key, want := range map[string]string{"alice/large": large, "alice/empty": "", "alice/inbox": "from bob"} {
		if value, _, err := bob.Get(ctx, key); err != nil || string(value) != want {
			t.Errorf("%s: got %d bytes, %v; want %d", key, len(value), err, len(want))
		}
	}
	_, _, err = bob.Get(ctx, "alice/deleted")
	faulttest.Want(t, err, fault.NotFound, "not found")
	if info, err := alice.Put(ctx, "alice/deleted", nil, nil); err != nil || !strings.HasPrefix(info.Version, "3-") {
		t.Errorf("the deletion's stamp was lost: %+v, %v", info, err)
	}
}

// The liar lists and shows a planted value, and one honest replica has
// missed every write. So only two of the four have the truth.
func TestALiarCannotHideOrPlantKeysInAHandoff(t *testing.T) {
	t.Parallel()
	const keys = 40
	net := testnet.Start(t, 4)
	alice, bob := net.Caller("alice", pki.Client), net.Caller("bob", pki.Client)
	planted := map[string]*wire.Record{}
	for i := range keys {
		key := acl.Key(keyOf(i))
		alice.Write(key, alice.Value(key, 1, "old"), "p1", "p2", "p3", "p4")
		alice.Write(key, alice.Value(key, 2, "acknowledged"), "p1", "p2", "p4")
		planted[keyOf(i)] = bob.Value(key, 3, "planted")
	}
	liar := net.Corrupt("p4", func(request *wire.KeyRequest, _ []*record.Record) *wire.KeyReply {
		reply := testnet.Shows(request, nil)
		if request.GetPeek().GetRegister() == wire.Register_REGISTER_VALUE {
			reply.Record = planted[request.GetKey()]
		}
		return reply
	})
	liar.Stock(slices.Collect(maps.Values(planted))...)
	liar.PlayAlong()
	net.Add()
	net.Settle()

	reader, moved := net.Caller("alice", pki.Client), 0
	for i := range keys {
		wantOnEveryReplica(t, net, reader, keyOf(i), "acknowledged", "p3", "p4")
		if slices.Contains(net.ReplicasOf(keyOf(i)), "p5") {
			moved++
		}
	}
	if moved < keys/2 || liar.Lies.Load() == 0 {
		t.Errorf("the run did too little: %d keys moved, and the liar was asked %d times", moved, liar.Lies.Load())
	}
}

func TestAWriteDuringAChangeNeedsTheNewReplicasToo(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	net.Credential("alice", pki.Client)
	net.Stop("p4") // so that the change cannot finish
	net.Add()
	net.Await("p5 has copied", func() bool { state := net.State(); return state.Awaits("p4") && !state.Awaits("p5") })
	// The next layout keeps p4 and adds p5, so without those it has no quorum.
	key := keyOf(0)
	for i := 1; !net.State().Next().Holds("p4", overlay.PartitionOf(key)) || !net.State().Next().Holds("p5", overlay.PartitionOf(key)); i++ {
		key = keyOf(i)
	}
	_, err := net.Client("alice").Put(t.Context(), key, []byte("on both"), nil)
	faulttest.Must(t, err)
	if held := net.Caller("alice", pki.Client).Held("p5", acl.Key(key)); held != "on both" {
		t.Errorf("p5 holds %q", held)
	}

	net.Cut("laptop", "p5")
	ctx, cancel := context.WithTimeout(t.Context(), time.Second)
	defer cancel()
	_, err = net.Connect("alice", "laptop").Put(ctx, key, []byte("on the old alone"), nil)
	faulttest.Want(t, err, fault.Unavailable, "no quorum")
}

// Two replicas have an unfinished write each, by a writer who has since been removed.
// Either may have replaced an acknowledged value that the other two have missed.
func TestAFormerWritersUnfinishedWritesAreKeptInDoubt(t *testing.T) {
	t.Parallel()
	const keys = 8
	net := testnet.Start(t, 4)
	bob, alice := net.Caller("bob", pki.Client), net.Caller("alice", pki.Client)
	old := net.Names()
	for i := range keys {
		key := acl.Key(keyOf(i))
		alice.Write(key, alice.List(key, 1, acl.List{Writers: []acl.Entry{"bob"}}), old...)
		alice.Write(key, alice.Value(key, 1, "old"), old...)
		bob.Write(key, bob.Value(key, 2, "one"), "p1")
		bob.Write(key, bob.Value(key, 2, "another"), "p2")
		alice.Write(key, alice.List(key, 2, acl.List{}), old...)
	}
	net.Add()
	net.Settle()

	alice, owner, moved := net.Caller("alice", pki.Client), net.Client("alice"), 0
	for i := range keys {
		if !slices.Contains(net.ReplicasOf(keyOf(i)), "p5") {
			continue
		}
		moved++
		_, err := alice.Key("p5", &wire.KeyRequest{Key: keyOf(i), Op: &wire.KeyRequest_Read{Read: &wire.Read{}}})
		faulttest.Want(t, err, fault.Unavailable, "unfinished write")
		_, err = owner.Put(t.Context(), keyOf(i), []byte("anew"), nil)
		faulttest.Must(t, err)
		net.Await("p5 has the new value", func() bool {
			reply, err := alice.Key("p5", &wire.KeyRequest{Key: keyOf(i), Op: &wire.KeyRequest_Read{Read: &wire.Read{BodyLimit: 100}}})
			return err == nil && string(reply.GetRecord().GetBody()) == "anew"
		})
	}
	if moved == 0 {
		t.Error("no key moved")
	}
}
