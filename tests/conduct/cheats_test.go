package conduct

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/orthant/client"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/replica"
	"example.com/orthant/internal/scorebook"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/reputation"
	"example.com/orthant/transport"
)

// forges serves the newest record with other bytes.
func forges(request *wire.KeyRequest, sent []*record.Record) *wire.KeyReply {
	reply := testnet.Latest(request, sent)
	if reply.GetRecord() != nil {
		reply.Record.Body = bytes.ToUpper(reply.GetRecord().GetBody())
	}
	return reply
}

func corrupt(net *testnet.Net, peer pki.Name, lie testnet.Lie) *testnet.Liar {
	liar := net.Corrupt(peer, lie)
	liar.Brazen.Store(true)
	return liar
}

// cheat has the last peer lie from before the keys are written. It returns how long after
// that the peer was quarantined, and when each key had four copies elsewhere.
func cheat(t testing.TB, size, keys int, timers testnet.Option, lie testnet.Lie, offence reputation.Offence) (quarantined, whole time.Duration) {
	net := testnet.Start(t, size, timers)
	admin, alice, cheater := net.Admin(), net.Client("alice"), net.Names()[size-1]
	// So that it is checked least often, and has the most to lose.
	net.Await("it is trusted", func() bool { return countTier(scoresOf(net, admin, cheater), reputation.Trusted) > size/2 })
	corrupt(net, cheater, lie).PlayAlong()
	began := time.Now()
	fill(t, alice, keys)
	net.Await("it is quarantined", func() bool {
		wantFilled(t, alice, min(keys, 20))
		return net.State().Standing(cheater).Quarantined
	})
	quarantined = time.Since(began)
	net.Healed()
	awaitCopies(t, alice, keys)
	whole = time.Since(began)

	scores := scoresOf(net, admin, cheater)
	for _, score := range scores {
		if score.Tier == reputation.Blocked && (score.BlockedUntil.IsZero() || len(score.Evidence) == 0) {
			t.Errorf("there is nothing behind %+v", score)
		}
	}
	if countTier(scores, reputation.Blocked) < 2 {
		t.Errorf("the scores are %+v", scores)
	}
	isOut := func(peer client.Peer) bool { return peer.Name == string(cheater) && peer.State == client.Quarantined }
	net.Await("the status shows it, in a healthy cluster", func() bool {
		status, _ := admin.Status(t.Context()) // the next round asks again
		return status.Healthy && slices.ContainsFunc(status.Peers, isOut)
	})
	awaitEvent(t, net, "reputation", cheater, string(offence))
	awaitEvent(t, net, "tier", cheater, "suspect to blocked")
	awaitEvent(t, net, "quarantine", cheater, "have blocked it")
	return quarantined, whole
}

func TestAForgerIsQuarantinedAndItsShareMadeAgain(t *testing.T) {
	t.Parallel()
	cheat(t, 5, 40, brisk, forges, reputation.Forgery)
}

func TestAPeerThatDiscardsIsQuarantinedAndItsShareMadeAgain(t *testing.T) {
	t.Parallel()
	cheat(t, 5, 40, brisk, testnet.DeniesHaving, reputation.Discarding)
}

// BenchmarkQuarantine fails unless the data is whole elsewhere within a minute, at the default timers.
func BenchmarkQuarantine(b *testing.B) {
	for offence, lie := range map[reputation.Offence]testnet.Lie{reputation.Forgery: forges, reputation.Discarding: testnet.DeniesHaving} {
		b.Run(string(offence), func(b *testing.B) {
			quarantined, whole := cheat(b, 8, 5000, defaultTimers, lie, offence)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(quarantined.Seconds(), "s-to-quarantine")
			if b.ReportMetric(whole.Seconds(), "s-to-whole"); whole > time.Minute {
				b.Errorf("that took %s", whole)
			}
		})
	}
}

// keeper plays a replica that stores what it is handed, and answers spot checks from that.
type keeper struct {
	mu   sync.Mutex
	held map[string]*record.Record
}

func (k *keeper) offer(_ context.Context, request transport.Request) ([]byte, error) {
	var offer wire.Offer
	if err := wire.Decode(request.Body, &offer); err != nil {
		return nil, err
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, bundle := range offer.GetBundles() {
		k.held[bundle.GetKey()], _ = record.Restore(bundle.GetValue()) // nil for a list alone
	}
	return nil, nil
}

func honestProof(r *record.Record, nonce []byte) []byte { return replica.Proof("p4", r, nonce) }

// shows answers with what prove makes of the record held.
func (k *keeper) shows(prove func(r *record.Record, nonce []byte) []byte) testnet.Lie {
	return func(request *wire.KeyRequest, _ []*record.Record) *wire.KeyReply {
		k.mu.Lock()
		defer k.mu.Unlock()
		reply := &wire.KeyReply{Verdict: wire.Verdict_VERDICT_OK}
		if r := k.held[request.GetKey()]; r != nil && request.GetPeek() != nil {
			reply.Record, reply.Proof = r.WithoutBody().Wire(), prove(r, request.GetPeek().GetNonce())
		}
		return reply
	}
}

func TestAHeaderIsNoProofOfAChunk(t *testing.T) {
	t.Parallel()
	for offence, prove := range map[reputation.Offence]func(*record.Record, []byte) []byte{
		reputation.Discarding: func(*record.Record, []byte) []byte { return nil },
		reputation.Forgery:    func(r *record.Record, _ []byte) []byte { return honestProof(r, []byte("an earlier nonce")) },
	} {
		net, k := testnet.Start(t, 4, brisk), &keeper{held: map[string]*record.Record{}}
		// It is sound on everything else.
		corrupt(net, "p4", k.shows(func(r *record.Record, nonce []byte) []byte {
			if r.Kind == wire.Kind_KIND_CHUNK {
				return prove(r, nonce)
			}
			return honestProof(r, nonce)
		})).Answer(wire.MethodOffer, k.offer)
		_, err := net.Client("alice").Put(testnet.Patient(t), "alice/file", make([]byte, 3<<20), nil)
		faulttest.Must(t, err)
		net.Await("a peer has found it out", func() bool { return net.Logged("offence=" + string(offence)) })
		net.Stop(net.Running()...)
	}
}

func TestAPeerThatKeepsRecordsOnlyBrieflyIsFoundOut(t *testing.T) {
	t.Parallel()
	net, k := testnet.Start(t, 4, brisk), &keeper{held: map[string]*record.Record{}}
	corrupt(net, "p4", k.shows(honestProof)).Answer(wire.MethodOffer, k.offer)
	fill(t, net.Client("alice"), 8)
	admin := net.Admin()
	hasPassed := func(score client.Score) bool { return score.ChecksPassed > 0 }
	net.Await("it has passed a check", func() bool {
		scores, _ := admin.Reputation(t.Context(), "p4") // p4 shows none
		return slices.ContainsFunc(scores, hasPassed)
	})
	if net.Logged("misconduct") {
		t.Fatal("it was blamed for the writes that it had missed")
	}
	net.Await("a peer has found it out", func() bool {
		k.mu.Lock()
		clear(k.held)
		k.mu.Unlock()
		time.Sleep(200 * time.Millisecond)
		return net.Logged("had proved earlier")
	})
}

func TestAClientBlocksAForgerByTheThirdAndComplaintsBringThePeers(t *testing.T) {
	t.Parallel()
	hideForgeries(t, 0)
}

// BenchmarkHiding has the forger take a thousand writes before each forgery.
func BenchmarkHiding(b *testing.B) { b.ReportMetric(float64(hideForgeries(b, 1000)), "answers") }

// hideForgeries returns how often the forger had answered when a client blocked it. No peer
// checks another by itself here, so only complaints can lead to the quarantine.
func hideForgeries(t testing.TB, writes int) (answers int64) {
	net := testnet.Start(t, 4)
	var toReaders, toPeers atomic.Bool
	liar := corrupt(net, "p4", func(request *wire.KeyRequest, sent []*record.Record) *wire.KeyReply {
		if request.GetRead() != nil && toReaders.Load() || toPeers.Load() {
			return forges(request, sent)
		}
		return testnet.Shows(request, cmp.Or(sent...))
	})
	liar.Answer(wire.MethodOffer, func(context.Context, transport.Request) ([]byte, error) { return nil, fault.Unavailable })
	fill(t, net.Client("alice"), 40)
	book := scorebook.Book{Table: reputation.New(reputation.Config{}), Path: filepath.Join(cluster.DataDir(net.Dir("alice")), "client-scores.json")}
	// Its good answers in between do not save it.
	for lies := 0; book.Table.Tier("p4", time.Now()) != reputation.Blocked && lies < 40; lies++ {
		// Each is a new process as far as its scores go, and Locate waits for every replica.
		reader := net.Connect("alice", "alice")
		fill(t, reader, writes)
		wantFilled(t, reader, 40)
		toReaders.Store(true)
		_, err := reader.Locate(testnet.Patient(t), keyOf(lies), nil)
		toReaders.Store(false)
		faulttest.Must(t, errors.Join(err, reader.Close(), book.Load()))
	}
	if seen := book.Table.Records(time.Now()); len(seen) != 1 || seen[0].Offences != 3 || seen[0].Tier() != reputation.Blocked {
		t.Errorf("alice has seen %+v", seen)
	}
	answers = liar.Lies.Load()
	awaitEvent(t, net, "complaint", "alice", `accuses p4 of "forgery"`)

	toPeers.Store(true)
	bob := net.Client("bob")
	net.Await("p4 is quarantined", func() bool {
		_, errPut := bob.Put(testnet.Patient(t), "bob/a", []byte("true"), nil)
		value, _, errGet := bob.Get(testnet.Patient(t), "bob/a")
		_, errLocate := bob.Locate(testnet.Patient(t), "bob/a", nil)
		if err := errors.Join(errPut, errGet, errLocate); err != nil || string(value) != "true" {
			t.Fatalf("bob read %q, %v", value, err)
		}
		return net.State().Standing("p4").Quarantined
	})
	return answers
}
