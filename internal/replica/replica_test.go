package replica_test

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/node"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

const (
	key = "alice/notes"

	ok      = wire.Verdict_VERDICT_OK
	denied  = wire.Verdict_VERDICT_DENIED
	refused = wire.Verdict_VERDICT_REFUSED
)

func read() *wire.KeyRequest {
	return &wire.KeyRequest{Key: key, Op: &wire.KeyRequest_Read{Read: &wire.Read{BodyLimit: wire.InlineBody}}}
}

func peek() *wire.KeyRequest {
	return &wire.KeyRequest{Key: key, Op: &wire.KeyRequest_Peek{Peek: &wire.Peek{BodyLimit: wire.InlineBody}}}
}

func prepare(kind wire.Kind) *wire.KeyRequest {
	return &wire.KeyRequest{Key: key, Op: &wire.KeyRequest_Prepare{Prepare: &wire.Prepare{Kind: kind}}}
}

func write(r *wire.Record) *wire.KeyRequest {
	return &wire.KeyRequest{Key: key, Op: &wire.KeyRequest_Write{Write: r}}
}

func repair(r *wire.Record) *wire.KeyRequest {
	return &wire.KeyRequest{Key: key, Op: &wire.KeyRequest_Repair{Repair: r}}
}

func want(t *testing.T, verdict wire.Verdict, caller *testnet.Caller, peer pki.Name, request *wire.KeyRequest) *wire.KeyReply {
	t.Helper()
	reply, err := caller.Key(peer, request)
	if err != nil || reply.GetVerdict() != verdict {
		t.Fatalf("%s got %v, %v; want %s", caller.Name(), reply, err, verdict)
	}
	if verdict != ok && (reply.GetRecord() != nil || reply.GetList() != nil || reply.GetStamp() != nil || reply.GetAbsent()) {
		t.Fatalf("a refusal tells %s of the key: %v", caller.Name(), reply)
	}
	return reply
}

func wantHeld(t *testing.T, owner *testnet.Caller, peer pki.Name, value string) {
	t.Helper()
	if held := owner.Held(peer, key); held != value {
		t.Fatalf("%s holds %q, want %q", peer, held, value)
	}
}

func TestEveryOperationIsPutToThePolicy(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1)
	strangers := []*testnet.Caller{
		net.Caller("bob", pki.Client), net.Caller("admin", pki.Admin), net.Caller("auditor", pki.Auditor),
		net.Caller("gateway", pki.Gateway), net.Caller("outsider", pki.Peer),
	}
	alice := net.Caller("alice", pki.Client)
	alice.Write(key, alice.Value(key, 1, "private"), "p1")
	for _, stranger := range strangers {
		for _, request := range []*wire.KeyRequest{
			read(), peek(), prepare(wire.Kind_KIND_VALUE), prepare(wire.Kind_KIND_TOMBSTONE), prepare(wire.Kind_KIND_ACCESS),
			write(stranger.Value(key, 2, "planted")), repair(alice.Value(key, 2, "replayed")),
		} {
			want(t, denied, stranger, "p1", request)
		}
		inventory := &wire.InventoryRequest{Epoch: net.State().Epoch(), Partitions: []uint32{uint32(overlay.PartitionOf(key))}}
		err := stranger.Call(t.Context(), "p1", transport.Data, wire.MethodInventory, inventory, &wire.InventoryReply{})
		faulttest.Want(t, err, fault.Denied, "may not replicate")
	}
	wantHeld(t, alice, "p1", "private")
}

func TestAWriterLearnsNothingOfTheValue(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1)
	bob, alice := net.Caller("bob", pki.Client), net.Caller("alice", pki.Client)
	alice.Write(key, alice.List(key, 1, acl.List{Writers: []acl.Entry{"bob"}}), "p1")
	if want(t, ok, bob, "p1", prepare(wire.Kind_KIND_TOMBSTONE)).GetAbsent() {
		t.Error("bob is told that there is no value")
	}
	alice.Write(key, alice.Value(key, 1, "private"), "p1")
	if reply := want(t, ok, bob, "p1", prepare(wire.Kind_KIND_VALUE)); reply.GetRecord() != nil {
		t.Errorf("bob is shown %v", reply)
	}
	want(t, denied, bob, "p1", read())
}

func TestBadRecordsAreRefusedAndCharged(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1)
	alice := net.Caller("alice", pki.Client)
	alice.Write(key, alice.List(key, 1, acl.List{Readers: []acl.Entry{"*"}, Writers: []acl.Entry{"*"}}), "p1")
	alice.Write(key, alice.Value(key, 1, "sound"), "p1")
	spoiled := func(r *wire.Record, spoil func(*wire.Record)) *wire.KeyRequest { spoil(r); return write(r) }
	for name, request := range map[pki.Name]func(*testnet.Caller) *wire.KeyRequest{
		"bad-signature": func(c *testnet.Caller) *wire.KeyRequest {
			return spoiled(c.Value(key, 2, "x"), func(r *wire.Record) { r.Signature[0]++ })
		},
		"other-body": func(c *testnet.Caller) *wire.KeyRequest {
			return spoiled(c.Value(key, 2, "x"), func(r *wire.Record) { r.Body = []byte("y") })
		},
		"no-body": func(c *testnet.Caller) *wire.KeyRequest {
			return spoiled(c.Value(key, 2, "x"), func(r *wire.Record) { r.Body = nil })
		},
		"other-key":    func(c *testnet.Caller) *wire.KeyRequest { return write(c.Value("alice/other", 2, "x")) },
		"other-writer": func(*testnet.Caller) *wire.KeyRequest { return write(alice.Value(key, 2, "x")) },
		"own-list":     func(c *testnet.Caller) *wire.KeyRequest { return write(c.List(key, 2, acl.List{})) },
		"brought-list": func(c *testnet.Caller) *wire.KeyRequest {
			request := write(c.Value(key, 2, "x"))
			request.List = c.List(key, 2, acl.List{Writers: []acl.Entry{"*"}})
			return request
		},
	} {
		net.Tolerate("subject=" + string(name))
		caller := net.Caller(name, pki.Client)
		if reply, err := caller.Key("p1", request(caller)); err == nil || !net.Logged("msg=misconduct node=p1 subject="+string(name)) {
			t.Errorf("%s: got %v, %v, and no charge", name, reply, err)
		}
		wantHeld(t, alice, "p1", "sound")
	}
}

func TestThreeForgeriesBlockTheSender(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1, func(config *node.Config) { config.Heartbeat, config.FailureTimeout = time.Hour, 2*time.Hour })
	net.Tolerate("subject=alice")
	alice := net.Caller("alice", pki.Client)
	forged := alice.Value(key, 1, "x")
	forged.Signature[0]++
	for range 3 {
		if _, err := alice.Key("p1", write(forged)); err == nil {
			t.Fatal("a forgery was taken")
		}
	}
	net.Await("a new session is refused", func() bool {
		_, err := alice.Key("p1", read())
		if err == nil {
			t.Fatal("the forger is still served")
		}
		return errors.Is(err, fault.Denied)
	})
}

func TestOldAndRunawayCountersChangeNothing(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1)
	alice := net.Caller("alice", pki.Client)
	alice.Write(key, alice.Value(key, 5, "newest"), "p1")
	want(t, ok, alice, "p1", write(alice.Value(key, 4, "older")))
	want(t, ok, alice, "p1", repair(alice.Value(key, 4, "older")))
	want(t, refused, alice, "p1", write(alice.Value(key, math.MaxUint64, "last")))
	want(t, refused, alice, "p1", repair(alice.Value(key, math.MaxUint64, "last")))
	wantHeld(t, alice, "p1", "newest")
}

func TestARemovedWritersRecordNeedsTwoVouchers(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	bob, alice := net.Caller("bob", pki.Client), net.Caller("alice", pki.Client)
	alice.Write(key, alice.List(key, 1, acl.List{Writers: []acl.Entry{"bob"}}), net.Names()...)
	onTwo, onOne := bob.Value(key, 1, "on two"), bob.Value(key, 2, "on one")
	bob.Write(key, onTwo, "p1", "p2")
	bob.Write(key, onOne, "p3")
	alice.Write(key, alice.List(key, 2, acl.List{}), net.Names()...)

	want(t, denied, bob, "p4", write(onOne))
	want(t, refused, alice, "p4", repair(onOne))
	wantHeld(t, alice, "p4", "")
	want(t, ok, alice, "p4", repair(onTwo))
	wantHeld(t, alice, "p4", "on two")
}

func TestOnlyAKeysReplicasAnswerAndPeek(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 3, testnet.Replicas(2))
	replicas := net.ReplicasOf(key)
	other := slices.DeleteFunc(net.Names(), func(name pki.Name) bool { return slices.Contains(replicas, name) })[0]
	alice := net.Caller("alice", pki.Client)
	_, err := alice.Key(other, write(alice.Value(key, 1, "x")))
	faulttest.Want(t, err, fault.Invalid, "not a replica")
	want(t, denied, net.Caller(other, pki.Peer), replicas[0], peek())
	want(t, ok, net.Caller(replicas[1], pki.Peer), replicas[0], peek())
}

func TestACallUnderAnOldLayoutIsStale(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1)
	early := net.Caller("alice", pki.Client)
	net.Add()
	net.Settle()
	reply := want(t, wire.Verdict_VERDICT_STALE, early, "p1", write(early.Value(key, 1, "x")))
	if reply.GetLedgerIndex() <= early.State().Head().Index {
		t.Errorf("the reply does not say how far to catch up: %v", reply)
	}
	wantHeld(t, net.Caller("alice", pki.Client), "p1", "")
}

func TestAFullDiskRefusesValues(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1, func(config *node.Config) { config.Reserve = 1 << 62 })
	alice := net.Caller("alice", pki.Client)
	_, err := alice.Key("p1", write(alice.Value(key, 1, "x")))
	faulttest.Want(t, err, fault.Unavailable, "no space")
	wantHeld(t, alice, "p1", "")
}

func TestAPeerThatCannotLogServesNoData(t *testing.T) {
	t.Parallel()
	net := testnet.Open(t, t.TempDir())
	net.Add()
	net.Settle()
	alice := net.Caller("alice", pki.Client)
	log := filepath.Join(net.Dir("p1"), "data", "audit")
	faulttest.Must(t, os.Rename(log, log+".away"))

	_, err := alice.Key("p1", write(alice.Value(key, 1, "unlogged")))
	faulttest.Want(t, err, fault.Unavailable, "audit log")
	_, err = alice.Key("p1", read())
	faulttest.Want(t, err, fault.Unavailable, "audit log")

	faulttest.Must(t, os.Rename(log+".away", log))
	net.Await("the log works again", func() bool { return net.Peer("p1").Ready() == nil })
	wantHeld(t, alice, "p1", "")
}
