package weather

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/client"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/node"
	"example.com/orthant/internal/nstest"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

func reconciling(config *node.Config) { config.RepairInterval = 500 * time.Millisecond }

// restartElsewhere stops every peer, and starts each on another port.
func restartElsewhere(t *testing.T, net *testnet.Net, option testnet.Option) {
	var moves []testnet.Option
	for range net.Names() {
		socket, err := node.Listen("127.0.0.1:0")
		faulttest.Must(t, err)
		moves = append(moves, func(config *node.Config) { config.Conn = socket })
	}
	net.Stop(net.Names()...)
	for i, name := range net.Names() {
		net.Run(name, moves[i], option)
	}
}

func TestEveryPeerRestartsOnANewAddress(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 6)
	alice := net.Client("alice")
	fill(t, alice, 20)
	restartElsewhere(t, net, func(*node.Config) {})
	wantFilled(t, alice, 20)
	net.Await("the ca has brought them together", func() bool { return status(t, alice).Healthy })

	faulttest.Must(t, net.Close())
	restartElsewhere(t, net, func(config *node.Config) {
		if first := net.Peer("p1"); first != nil {
			config.Join = []string{first.Address}
		}
	})
	alice = net.Connect("alice", "alice", routed(client.Direct, net.Peer("p6").Address))
	wantFilled(t, alice, 20)
	faulttest.Must(t, alice.GrantPrefix(testnet.Patient(t), "alice/", client.Access{Readers: []string{"bob"}}))
	net.Await("one address has brought them together", func() bool { return status(t, alice).Healthy })
}

func TestPeersAreFoundOnTheLAN(t *testing.T) {
	t.Parallel()
	if !nstest.Isolated(t) {
		return
	}
	net := testnet.Open(t, t.TempDir(), func(config *node.Config) { config.LAN, config.Join = true, nil })
	for _, name := range []pki.Name{"p1", "p2", "p3"} {
		net.Credential(name, pki.Peer)
	}
	net.Credential("alice", pki.Client)
	faulttest.Must(t, net.Close())
	for range 3 {
		net.Add(func(config *node.Config) { config.Join = nil })
	}
	net.Healed()
	onLAN := func(config *client.Config) { config.LAN = true }
	fill(t, net.Connect("alice", "alice", onLAN), 5)
	restartElsewhere(t, net, func(*node.Config) {})
	wantFilled(t, net.Connect("alice", "alice", onLAN), 5)
}

// Each write is on p1, p2 and p3. If p1 counted while it lacks them, it and p4 would
// be the majority of a quorum, and a liar could make up the rest.
func forgetfulCluster(t *testing.T, keys int, forget func(net *testnet.Net, write func())) {
	net := testnet.Start(t, 4)
	writer := net.Caller("alice", pki.Client)
	forget(net, func() {
		for i := range keys {
			writer.Write(acl.Key(keyOf(i)), writer.Value(acl.Key(keyOf(i)), 1, keyOf(i)), "p1", "p2", "p3")
		}
	})
	net.Await("p1 has each key", func() bool {
		_ = writer.Refresh(t.Context()) // the epoch changes
		for i := range keys {
			reply := held(writer, "p1", keyOf(i))
			if reply == nil {
				return false
			}
			if string(reply.GetRecord().GetBody()) != keyOf(i) {
				t.Fatalf("p1 says that %s holds %q", keyOf(i), reply.GetRecord().GetBody())
			}
		}
		return true
	})
	net.Settle()
	// It was the leader, and its Raft log is gone too.
	faulttest.Must(t, net.Client("alice").GrantPrefix(testnet.Patient(t), "alice/", client.Access{Readers: []string{"bob"}}))
}

func TestAWipedPeerCountsOnlyOnceItHasCopiedItsShare(t *testing.T) {
	t.Parallel()
	forgetfulCluster(t, 50, func(net *testnet.Net, write func()) {
		write()
		net.Stop("p1")
		net.Wipe("p1")
		net.Run("p1")
	})
}

func TestAPeerThatIsRestoredFromABackupNoticesThat(t *testing.T) {
	t.Parallel()
	forgetfulCluster(t, 50, func(net *testnet.Net, write func()) {
		data, backup := cluster.DataDir(net.Dir("p1")), filepath.Join(t.TempDir(), "backup")
		net.Stop("p1")
		faulttest.Must(t, os.CopyFS(backup, os.DirFS(data)))
		net.Run("p1")
		net.Settle()
		write()
		// A start sends a heartbeat at once, so the neighbours have seen the later log.
		net.Stop("p1")
		net.Run("p1")
		net.Settle()
		net.Stop("p1")
		net.Wipe("p1")
		faulttest.Must(t, os.CopyFS(data, os.DirFS(backup)))
		net.Run("p1")
		net.Await("p1 has noticed", func() bool { return net.Logged("older copy") })
	})
}

func TestAScrubFindsRotAndThePeerMendsIt(t *testing.T) {
	t.Parallel()
	forgetfulCluster(t, 50, func(net *testnet.Net, write func()) {
		net.Tolerate("node=p1")
		write()
		// Opening turns Pebble's log into a table.
		net.Stop("p1")
		net.Run("p1")
		net.Stop("p1")
		tables, err := filepath.Glob(filepath.Join(cluster.DataDir(net.Dir("p1")), "store", "*.sst"))
		if err != nil || len(tables) == 0 {
			t.Fatalf("the tables are %v: %v", tables, err)
		}
		// The index of names may have a small one of its own.
		path := slices.MaxFunc(tables, func(a, b string) int { return len(disktest.Read(t, a)) - len(disktest.Read(t, b)) })
		table := []byte(disktest.Read(t, path))
		table[len(table)/3] ^= 1
		disktest.Write(t, table, path)
		net.Run("p1", func(config *node.Config) { config.ScrubInterval = time.Second })
		net.Await("p1 has dropped the damage", func() bool { return net.Logged("dropped damaged partitions") })
	})
}

func TestAReplicaThatMissedADeletionReturns(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4, reconciling)
	alice := net.Client("alice")
	for _, key := range []string{"alice/deleted", "alice/private"} {
		_, err := alice.Put(testnet.Patient(t), key, []byte("old"), &client.PutOptions{Readers: []string{"bob"}})
		faulttest.Must(t, err)
		awaitCopies(net, net.Caller("alice", pki.Client), key, "old")
	}
	net.Stop("p4")
	faulttest.Must(t, alice.Delete(testnet.Patient(t), "alice/deleted"))
	_, err := alice.Put(testnet.Patient(t), "alice/private", []byte("new"), &client.PutOptions{Readers: []string{}})
	faulttest.Must(t, err)
	net.Run("p4")

	reader := net.Caller("alice", pki.Client)
	awaitCopies(net, reader, "alice/deleted", "")
	awaitCopies(net, reader, "alice/private", "new")
	if reply := held(net.Caller("bob", pki.Client), "p4", "alice/private"); reply != nil {
		t.Errorf("p4 shows bob %v", reply)
	}
	_, _, err = alice.Get(testnet.Patient(t), "alice/deleted")
	faulttest.Want(t, err, fault.NotFound, "not found")
}

// p3 has missed that bob was taken off the list, and the liar has a new value from him.
func TestRepairDoesNotSpreadAFormerWritersValue(t *testing.T) {
	t.Parallel()
	const key = acl.Key("alice/inbox")
	net := testnet.Start(t, 4)
	bob, alice := net.Caller("bob", pki.Client), net.Caller("alice", pki.Client)
	alice.Write(key, alice.List(key, 1, acl.List{Writers: []acl.Entry{"bob"}}), net.Names()...)
	bob.Write(key, bob.Value(key, 1, "in good time"), "p1", "p2", "p4")
	alice.Write(key, alice.List(key, 2, acl.List{}), "p1", "p2", "p4")
	liar := net.Corrupt("p4", testnet.DeniesHaving)
	liar.Stock(bob.Value(key, 2, "planted"))

	offer := &wire.Offer{Epoch: liar.State().Epoch(), Bundles: []*wire.Bundle{{Key: string(key), Value: bob.Value(key, 3, "offered")}}}
	faulttest.Must(t, liar.Call(testnet.Patient(t), "p3", transport.Bulk, wire.MethodOffer, offer, &wire.OfferReply{}))
	net.Stop("p3")
	net.Run("p3", reconciling)
	net.Await("p3 has been to all", func() bool {
		signed := held(alice, "p3", string(key)).GetRecord()
		return signed != nil && (liar.Lies.Load() > 4 || string(signed.GetBody()) != "in good time")
	})
	if got := alice.Held("p3", key); got != "in good time" {
		t.Errorf("p3 holds %q", got)
	}
}

func TestAPathThatDropsLargePackets(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 3)
	alice, large := net.Client("alice"), strings.Repeat("large", 1<<18)
	put(t, alice, "alice/before", large)
	net.Filter(func(_, _ pki.Name, size int) bool { return size <= 1232 })
	put(t, alice, "alice/after", large)
	net.Add()
	net.Settle()
	net.Stop("p1")
	wantValue(t, alice, "alice/before", large)
	wantValue(t, net.Connect("alice", "laptop", routed(client.Overlay)), "alice/after", large)
}

func TestTheDiskFillsAndEmptiesAgain(t *testing.T) {
	t.Parallel()
	if !nstest.Isolated(t) {
		return
	}
	dir := nstest.SmallDisk(t, 256<<20)
	net := testnet.Open(t, filepath.Join(dir, "cluster"), func(config *node.Config) { config.Reserve = 32 << 20 })
	for range 4 {
		net.Add()
	}
	net.Settle()
	alice, bob := net.Client("alice"), net.Client("bob")
	fill(t, alice, 3)
	faulttest.Must(t, alice.Grant(testnet.Patient(t), keyOf(0), client.Access{Readers: []string{"bob"}}))
	faulttest.Must(t, alice.GrantPrefix(testnet.Patient(t), keyOf(1), client.Access{Readers: []string{"bob"}}))

	hog := filepath.Join(dir, "hog")
	if err := os.WriteFile(hog, make([]byte, 256<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("the disk did not fill: %v", err)
	}
	net.Await("every peer says that it is full", func() bool {
		return !slices.ContainsFunc(status(t, alice).Peers, func(peer client.Peer) bool { return !peer.Full })
	})
	wantFilled(t, alice, 3)
	brief, cancel := context.WithTimeout(t.Context(), 2*time.Second)
	defer cancel()
	_, err := alice.Put(brief, "alice/new", []byte("no room"), nil)
	faulttest.Want(t, err, fault.Unavailable, "no space")
	faulttest.Must(t, alice.Delete(testnet.Patient(t), keyOf(2)))
	faulttest.Must(t, alice.Ungrant(testnet.Patient(t), keyOf(0), client.Access{Readers: []string{"bob"}}))
	faulttest.Must(t, alice.UngrantPrefix(testnet.Patient(t), keyOf(1), client.Access{Readers: []string{"bob"}}))
	for i := range 2 {
		_, _, err = bob.Get(testnet.Patient(t), keyOf(i))
		faulttest.Want(t, err, fault.Denied, "not a reader")
	}

	faulttest.Must(t, os.Remove(hog))
	put(t, alice, "alice/new", "room again")
}

func TestTwoPeersAreWipedAtOnce(t *testing.T) {
	t.Parallel()
	const keys = 100
	net := testnet.Start(t, 5)
	fill(t, net.Client("alice"), keys)
	net.Stop("p4", "p5")
	net.Wipe("p4")
	net.Wipe("p5")
	net.Run("p4")
	net.Run("p5")
	net.Healed()
	wantFilled(t, net.Client("alice"), keys)
}

// No replica vouches for another's list, so only the owner's signature speaks for each.
func TestABlockedOwnersRecordsAreStillCopied(t *testing.T) {
	t.Parallel()
	const key = acl.Key("bob/a")
	net := testnet.Start(t, 4)
	net.Tolerate("subject=bob")
	bob := net.Caller("bob", pki.Client)
	for _, peer := range net.Names() {
		bob.Write(key, bob.List(key, 1, acl.List{}), peer)
	}
	forged := bob.Value(key, 1, "forged")
	forged.GetSignature()[0] ^= 1
	for _, peer := range net.Names() {
		net.Await("bob is blocked", func() bool {
			_, err := bob.Key(peer, &wire.KeyRequest{Key: string(key), Op: &wire.KeyRequest_Write{Write: forged}})
			return errors.Is(err, fault.Denied)
		})
	}
	// With fewer copies to come, those that stay copy from each other.
	faulttest.Must(t, net.Admin().Configure(testnet.Patient(t), func(s *client.Settings) { s.Replicas = 3 }))
	net.Await("the layout has changed", func() bool { return net.State().Layout().Copies == 3 })
}

func TestOneUndecidedRecordDoesNotHoldUpOthers(t *testing.T) {
	t.Parallel()
	const undecided, keys = acl.Key("alice/inbox"), 10
	net := testnet.Start(t, 4)
	bob, alice := net.Caller("bob", pki.Client), net.Caller("alice", pki.Client)
	alice.Write(undecided, alice.List(undecided, 1, acl.List{Writers: []acl.Entry{"bob"}}), net.Names()...)
	bob.Write(undecided, bob.Value(undecided, 1, "unfinished"), "p1")
	alice.Write(undecided, alice.List(undecided, 2, acl.List{}), net.Names()...)
	for i := range keys {
		alice.Write(acl.Key(keyOf(i)), alice.Value(acl.Key(keyOf(i)), 1, keyOf(i)), "p1")
	}
	net.Stop("p4", "p2")
	net.Run("p2", reconciling)
	for i := range keys {
		net.Await("p2 has "+keyOf(i), func() bool { return held(alice, "p2", keyOf(i)).GetRecord() != nil })
	}
}
