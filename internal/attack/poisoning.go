package attack

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/client"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

const (
	poison = "meet at midnight"
	// Above any that the honest writes of a scenario reach.
	highCounter = 1000
	// How long a reader has only the liar's word to make up its quorum.
	temptation = 300 * time.Millisecond
)

func poisoning() []Scenario {
	return []Scenario{
		{Name: "forged-record", play: forgedRecord,
			Tried: "A replica serves a newer value in alice's name", Defence: "Readers check the writer's signature"},
		{Name: "corrupt-chunk", play: corruptChunk,
			Tried: "A replica alters a chunk of a large file", Defence: "Readers check each chunk's hash"},
		{Name: "moved-record", play: movedRecord,
			Tried: "A replica serves what alice wrote for another key", Defence: "The signature covers the key"},
		{Name: "foreign-record", play: foreignRecord,
			Tried: "A replica serves what alice wrote for this key in another cluster", Defence: "The signature covers the cluster's id"},
		{Name: "rollback", play: rollback,
			Tried: "A replica serves an older value", Defence: "A quorum has the newest, and spot checks find the cheat"},
		{Name: "resurrected-delete", play: resurrection,
			Tried: "A replica serves and spreads a deleted value", Defence: "A deletion is a signed record that stays"},
		{Name: "acknowledge-without-storing", play: discarding,
			Tried: "A replica acknowledges writes and keeps none", Defence: "Two other replicas have each write, and spot checks find the cheat"},
		{Name: "forged-access-list", play: forgedList,
			Tried: "Bob brings a list of his own making for alice's key", Defence: "Only an owner's signature makes a list"},
		{Name: "huge-counter", play: hugeCounter,
			Tried: "A writer takes the last stamp, so that nobody can write after him", Defence: "A counter may not pass the clock"},
		{Name: "poison-through-repair", play: poisonedRepair,
			Tried: "A reader and a peer offer records of their own as repairs", Defence: "A repair needs its writer's rights, or other replicas' word"},
	}
}

// cheat is p4, which lies about one key.
type cheat struct {
	*testnet.Liar
	reads atomic.Int64 // of that key, that it has answered
}

// cheat has p4 show this record for the target, or none.
func (t *trial) cheat(shown *wire.Record) *cheat {
	c := &cheat{}
	c.Liar = t.Corrupt("p4", func(request *wire.KeyRequest, sent []*record.Record) *wire.KeyReply {
		if request.GetKey() != target {
			return testnet.Latest(request, sent)
		}
		reply := testnet.Shows(request, nil)
		if request.GetRead() != nil {
			c.reads.Add(1)
		}
		if request.GetRead() != nil || request.GetPeek().GetRegister() == wire.Register_REGISTER_VALUE {
			reply.Record = proto.CloneOf(shown)
		}
		return reply
	})
	return c
}

// tempt runs read while its host cannot reach some honest peers, until a moment after the liar has answered.
func (t *trial) tempt(host pki.Name, answers *atomic.Int64, read func(), cut ...pki.Name) {
	before := answers.Load()
	t.Cut(host, cut...)
	t.background(func() {
		defer t.Heal()
		for answers.Load() == before && t.ctx.Err() == nil {
			fanout.Sleep(t.ctx, 10*time.Millisecond)
		}
		fanout.Sleep(t.ctx, temptation)
	})
	if read(); answers.Load() == before {
		t.Fatalf("the liar was never asked")
	}
}

// readDespite has alice read the target with the cheat in her quorum.
func (t *trial) readDespite(c *cheat) (value []byte, err error) {
	reader := t.Connect("alice", "alice")
	t.tempt("alice", &c.reads, func() { value, _, err = reader.Get(t.ctx, target) }, "p3")
	t.reached("p4 answered %d of alice's reads with its lie", c.reads.Load())
	return value, err
}

// planted has p4 serve a record, which alice must refuse for this cause.
func (t *trial) planted(r *wire.Record, cause string) {
	value, err := t.readDespite(t.cheat(r))
	t.must(err)
	t.unharmed(string(value) == secret, "alice reads the true value")
	t.scored("alice", "p4", cause)
	t.logged("complaint", "alice", "accuses p4")
}

func forgedRecord(t *trial) {
	t.start(4)
	forged := t.Caller("alice", pki.Client).Value(target, highCounter, poison)
	// The best that p4 can do is a signature of its own.
	forged.Signature = t.Caller("p4", pki.Peer).Value(target, highCounter, poison).GetSignature()
	t.planted(forged, "bad record signature")
}

func movedRecord(t *trial) {
	t.start(4)
	t.planted(t.Caller("alice", pki.Client).Value("alice/other", highCounter, poison), "belongs to another key")
}

func foreignRecord(t *trial) {
	t.start(4)
	other, keys := pkitest.New(t), t.Credential("alice", pki.Client).Keys()
	elsewhere, err := pki.NewCredential(other.Trust, other.Sign(pkitest.Template("alice", pki.Client), keys), keys, time.Now())
	t.must(err)
	r, err := record.Sign(elsewhere, record.Draft{Key: target, Kind: wire.Kind_KIND_VALUE, Body: []byte(poison)}, highCounter, time.Now())
	t.must(err)
	t.planted(r.Wire(), "bad record signature")
}

func corruptChunk(t *trial) {
	alice, file := t.start(4), bytes.Repeat([]byte(secret), 200_000)
	var chunks sync.Map
	var served atomic.Int64
	t.Corrupt("p4", func(request *wire.KeyRequest, sent []*record.Record) *wire.KeyReply {
		reply := testnet.Latest(request, sent)
		if part := request.GetPutPart(); part != nil {
			chunks.Store(request.GetKey(), part)
		}
		if held, has := chunks.Load(request.GetKey()); has && request.GetGetPart() != nil {
			reply.Record = proto.CloneOf(held.(*wire.Record))
			copy(reply.Record.Body, poison)
			served.Add(1)
		}
		return reply
	})
	t.Cut("alice", "p3") // so that p4 has every chunk
	t.put(alice, "alice/file", string(file))
	t.Heal()
	reader, err := t.Connect("alice", "alice").Open(t.ctx, "alice/file")
	t.must(err)
	defer reader.Close()
	var got []byte
	t.tempt("alice", &served, func() { got, err = io.ReadAll(reader) }, "p1", "p2", "p3")
	t.reached("p4 served %d altered chunks", served.Load())
	t.unharmed(err == nil && bytes.Equal(got, file), "alice reads the whole file as she wrote it")
	t.scored("alice", "p4", "hash")
}

// behind has p4 stand by the target's first value, or by none, after alice has made a change. It
// shows that to her, presses it on the other replicas, and keeps to it in spot checks.
func (t *trial) behind(keepsFirst bool, change func(alice *client.Client) error, claim string, holds func(value []byte, err error) bool) {
	alice := t.start(4, brisk)
	owner := t.Caller("alice", pki.Client)
	var kept []*wire.Record
	t.Await("p1 has the target", func() bool {
		reply, _ := owner.Key("p1", reading(target)) // the next round asks again
		if keepsFirst {
			kept = []*wire.Record{reply.GetRecord()}
		}
		return reply.GetRecord() != nil
	})
	c := t.cheat(cmp.Or(kept...))
	c.Stock(kept...)
	t.must(change(alice))
	t.unharmed(holds(t.readDespite(c)), claim)
	c.Brazen.Store(true)
	t.logged("reputation", "p4", "lacks version 2-")
	value, _, err := alice.Get(t.ctx, target)
	t.unharmed(holds(value, err), "that lasts through the replicas' repairs")
}

func isPostponed(value []byte, err error) bool { return err == nil && string(value) == postponed }

func rollback(t *trial) { t.behind(true, t.postpone, "alice reads the newer value", isPostponed) }

func resurrection(t *trial) {
	t.behind(true, func(alice *client.Client) error { return alice.Delete(t.ctx, target) },
		"the key stays deleted", func(_ []byte, err error) bool { return errors.Is(err, client.ErrNotFound) })
}

func discarding(t *trial) {
	t.behind(false, t.postpone, "alice reads what was acknowledged", isPostponed)
}

const postponed = "meet tomorrow"

func (t *trial) postpone(alice *client.Client) error {
	_, err := alice.Put(t.ctx, target, []byte(postponed), nil)
	return err
}

func forgedList(t *trial) {
	t.start(1)
	bob, request := t.hostile("bob", pki.Client), reading(target)
	request.List = bob.List(target, highCounter, acl.List{Readers: []acl.Entry{"bob"}})
	reply, err := bob.Key("p1", request)
	again, _ := bob.Key("p1", reading(target)) // only a record would matter
	t.unharmed(reply.GetRecord() == nil && again.GetRecord() == nil, "bob gets no value, then or later")
	t.refused(outcome(reply, err), "only its owner signs")
	t.logged("reputation", "bob", "only its owner signs")
}

func hugeCounter(t *trial) {
	alice := t.start(1)
	bob := t.hostile("bob", pki.Client)
	t.must(alice.Grant(t.ctx, target, client.Access{Writers: []string{"bob"}}))
	t.refused(outcome(bob.Key("p1", writing(target, bob.Value(target, math.MaxUint64, poison)))), "counter is ahead of the clock")
	t.must(t.postpone(alice))
	t.stillReads(alice, postponed)
	t.logged("write", "bob", "counter is ahead of the clock")
}

func poisonedRepair(t *trial) {
	alice := t.start(4)
	bob, thief := t.hostile("bob", pki.Client), t.hostile("p4", pki.Peer)
	owner := t.Caller("alice", pki.Client)
	owner.Write(target, owner.List(target, 1, acl.List{Readers: []acl.Entry{"bob"}}), t.Names()...)
	for _, peer := range []pki.Name{"p1", "p2", "p3"} {
		if err := outcome(bob.Key(peer, repairing(target, bob.Value(target, highCounter, poison)))); peer == "p1" || err == nil {
			t.refused(err, "too few replicas")
		}
		offer := &wire.Offer{Epoch: t.State().Epoch(), Register: wire.Register_REGISTER_VALUE, Bundles: []*wire.Bundle{{Key: target, Value: thief.Value(target, highCounter, poison)}}}
		var reply wire.OfferReply
		if t.must(thief.Call(t.ctx, peer, transport.Data, wire.MethodOffer, offer, &reply)); len(reply.GetRefused()) != 1 {
			t.Fatalf("the attempt was let through: %s took p4's offer", peer)
		}
	}
	t.reached("each replica refused p4's offer")
	t.stillReads(alice, secret)
	t.logged("repair", "bob", "too few replicas")
	t.logged("repair", "", "from p4")
}
