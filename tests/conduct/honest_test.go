package conduct

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/orthant/acl"
	"example.com/orthant/client"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/node"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/reputation"
	"example.com/orthant/transport"
)

// wantUnblemished waits until peer has passed a spot check, so that it has been looked at, and
// fails if anyone has offended. The cluster's log fails the test for that too.
func wantUnblemished(t testing.TB, net *testnet.Net, peer pki.Name) {
	t.Helper()
	admin := net.Admin()
	passed := func() (sum int) {
		for _, score := range scoresOf(net, admin, peer) {
			sum += score.ChecksPassed
		}
		return sum
	}
	before := passed()
	net.Await(string(peer)+" has passed a spot check", func() bool { return passed() > before })
	for _, score := range scoresOf(net, admin, "") {
		if score.Offences > 0 || score.Score < 0.75 {
			t.Errorf("%+v", score)
		}
	}
	// A client writes its own scores down only once it has seen an offence.
	if seen, _ := filepath.Glob(filepath.Join(cluster.DataDir(net.Dir("*")), "client-scores.json")); len(seen) > 0 {
		t.Errorf("%s: %s", seen[0], disktest.Read(t, seen[0]))
	}
}

// cutWithCallsInFlight cuts off a peer and a client at once, with 500 of the client's calls under way.
func cutWithCallsInFlight(t testing.TB, timers testnet.Option, cut time.Duration) {
	const callers = 500
	net := testnet.Start(t, 5, timers)
	alice := net.Client("alice")
	fill(t, alice, 20)
	var started sync.WaitGroup
	var calls errgroup.Group
	healed := make(chan struct{})
	started.Add(callers)
	for i := range callers {
		calls.Go(func() error {
			for begin := sync.OnceFunc(started.Done); ; {
				begin()
				_, err := alice.Put(t.Context(), keyOf(i), []byte(keyOf(i)), nil)
				select {
				case <-healed:
					if !errors.Is(err, client.ErrUnavailable) {
						return err
					}
				default:
				}
			}
		})
	}
	started.Wait()
	net.Cut("alice", net.Names()...)
	net.Cut("p1", net.Names()[1:]...)
	time.Sleep(cut)
	net.Await("p1 has been missed", func() bool { return !net.State().Standing("p1").Linked() })
	net.Heal()
	close(healed)
	faulttest.Must(t, calls.Wait())
	net.Healed()
	wantUnblemished(t, net, "p1")
}

func TestACutWithCallsInFlightBlemishesNobody(t *testing.T) {
	t.Parallel()
	cutWithCallsInFlight(t, testnet.Healing, 6*time.Second)
}

// catchUp has a peer miss keys and ledger entries, and keep its place meanwhile.
func catchUp(t testing.TB, timers testnet.Option, keys int) {
	net := testnet.Start(t, 4, timers)
	configure(t, net, func(s *client.Settings) { s.RepairDelay = time.Hour })
	alice := net.Client("alice")
	fill(t, alice, 10)
	wantUnblemished(t, net, "p4")
	net.Stop("p4")
	fill(t, alice, keys)
	// Of bob, and of his right to write, p4 has yet to hear.
	faulttest.Must(t, alice.GrantPrefix(testnet.Patient(t), "alice/", client.Access{Writers: []string{"bob"}}))
	fill(t, net.Client("bob"), 50)
	net.Run("p4")
	net.Healed()
	awaitCopies(t, alice, keys)
	wantUnblemished(t, net, "p4")
}

func TestCatchingUpOnKeysAndTheLedgerBlemishesNobody(t *testing.T) {
	t.Parallel()
	catchUp(t, brisk, 500)
}

// BenchmarkHonest runs those two at the default timers: a minute's cut, and 100,000 keys.
func BenchmarkHonest(b *testing.B) {
	b.Run("cut", func(b *testing.B) { cutWithCallsInFlight(b, defaultTimers, time.Minute) })
	b.Run("catching up", func(b *testing.B) { catchUp(b, defaultTimers, 100_000) })
}

func TestAFullDiskBlemishesNobody(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4, brisk)
	net.Stop("p4")
	net.Run("p4", func(config *node.Config) { config.Reserve = 1 << 60 })
	net.Settle()
	fill(t, net.Client("alice"), 20)
	admin := net.Admin()
	net.Await("its checks are seen not to settle", func() bool {
		return slices.ContainsFunc(scoresOf(net, admin, "p4"), func(score client.Score) bool { return score.ChecksUnsettled > 1 })
	})
	net.Stop("p4")
	net.Run("p4")
	wantUnblemished(t, net, "p4")
}

func TestARottingDiskBlemishesNobody(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4, brisk)
	net.Tolerate(`level=ERROR msg="the store is damaged`)
	net.Tolerate(`level=ERROR msg="call failed" node=p4`)
	alice := net.Client("alice")
	_, err := alice.Put(testnet.Patient(t), "alice/file", bytes.Repeat([]byte("abc"), 1<<20), nil) // three chunks that differ
	faulttest.Must(t, err)
	var chunks []string
	net.Await("p4 has the chunks", func() bool {
		chunks, _ = filepath.Glob(filepath.Join(cluster.DataDir(net.Dir("p4")), "store", "chunks", "*", strings.Repeat("?", 64)))
		return len(chunks) == 3
	})
	wantUnblemished(t, net, "p4")
	for _, chunk := range chunks {
		faulttest.Must(t, os.Truncate(chunk, 1000))
	}
	// Nobody reads the file, so it is a spot check that comes upon the rot.
	net.Await("p4 has dropped the damage", func() bool { return net.Logged("dropped damaged partitions") })
	net.Settle()
	wantUnblemished(t, net, "p4")
}

func TestFalseComplaintsAndOpinionsMoveNoScore(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4, brisk)
	fill(t, net.Client("alice"), 10)
	slanderer := net.Caller("p4", pki.Peer)
	net.Stop("p4")
	faulttest.Must(t, slanderer.Submit(testnet.Patient(t), func(state *ledger.State) (*wire.Entry, error) {
		if state.Opinion("p4", "p1") == ledger.Blocked {
			return nil, nil
		}
		return state.Opine(slanderer.Self(), "p1", ledger.Blocked)
	}))
	var refusal error
	for i := 0; refusal == nil && i < 1000; i++ {
		complaint := &wire.Complaint{Subject: "p1", Offence: "forgery\n\x1b[2J", Key: keyOf(i)}
		refusal = slanderer.Call(t.Context(), "p2", transport.Data, wire.MethodComplain, complaint, &wire.Empty{})
	}
	faulttest.Want(t, refusal, fault.Unavailable, "rate limit for complaints")
	if state := net.State(); !state.Coordinates("p1") || !state.Standing("p1").Linked() {
		t.Error("p1 has lost its standing")
	}
	net.Run("p4")
	awaitEvent(t, net, "complaint", "p4", `accuses p1 of "forgery\n\x1b[2J"`)
	wantUnblemished(t, net, "p1")
}

// A replica may keep an expired value without its body, and the others may have been sent that.
func TestAWriterCannotFrameAReplicaWithAnExpiredValue(t *testing.T) {
	t.Parallel()
	const keys = 6
	net := testnet.Start(t, 4, brisk)
	writer := net.Caller("alice", pki.Client)
	fill(t, net.Client("alice"), keys)
	wantUnblemished(t, net, "p4")
	for i := range keys {
		past, key := time.Now().Add(-time.Second), acl.Key(keyOf(i))
		expired, err := record.Sign(writer.Self(), record.Draft{Key: key, Kind: wire.Kind_KIND_VALUE, Body: []byte("gone"), Expires: past.Add(time.Millisecond)}, 9, past)
		faulttest.Must(t, err)
		writer.Write(key, expired.WithoutBody().Wire(), "p4")
		writer.Write(key, expired.Wire(), "p1", "p2", "p3")
	}
	for range 4 {
		wantUnblemished(t, net, "p4")
	}
}

func TestAReplicaThatHasMissedTheListsTakesNoReaderForAProber(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4, slow)
	alice, bob := net.Caller("alice", pki.Client), net.Caller("bob", pki.Client)
	// Only the last is asked about, so the others need no list.
	last := acl.Key(keyOf(reputation.ProbedKeys - 1))
	alice.Write(last, alice.List(last, 1, acl.List{Readers: []acl.Entry{"bob"}}), "p1", "p2", "p3")
	for i := range reputation.ProbedKeys {
		if reply, err := bob.Key("p4", read(keyOf(i))); err != nil || reply.GetVerdict() != wire.Verdict_VERDICT_DENIED {
			t.Fatalf("got %v, %v", reply, err)
		}
	}
}
