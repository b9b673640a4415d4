package attack

import (
	"crypto/sha256"
	"math"
	"time"

	"go.etcd.io/raft/v3/raftpb"
	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/client"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

// In a cluster of two, p1 is the only coordinator. Its vote makes a block, so only the check of each entry is left.
func onLedger() []Scenario {
	return []Scenario{
		{Name: "forged-entry", play: forgedEntry,
			Tried: "A coordinator orders a grant in alice's name", Defence: "Every peer checks each entry's signature"},
		{Name: "replayed-entry", play: replayedEntry,
			Tried: "A coordinator orders again a grant that alice has withdrawn", Defence: "An author numbers her statements"},
		{Name: "split-ledger", play: splitLedger,
			Tried: "A coordinator gives a peer and a client different blocks", Defence: "Calls for news carry the head's hash"},
		{Name: "impossible-raft", play: impossibleRaft,
			Tried: "A coordinator sends Raft messages that make the library panic", Defence: "They are screened before Raft sees them"},
		{Name: "old-revocation-list", play: oldRevocations,
			Tried: "A peer hands on the list from before a revocation as a newer one", Defence: "The CA signs each list's number"},
	}
}

// order returns the next block, with any entry and the coordinator's vote.
func (t *trial) order(coordinator *testnet.Caller, entry *wire.Entry) *wire.Block {
	head := coordinator.State().Head()
	body, err := proto.Marshal(&wire.BlockBody{Version: 1, Index: head.Index + 1, Previous: head.Hash[:], Entries: []*wire.Entry{entry}})
	t.must(err)
	vote, err := ledger.Vote(coordinator.Self(), ledger.Head{Index: head.Index + 1, Hash: sha256.Sum256(body)})
	t.must(err)
	return &wire.Block{Body: body, Votes: []*wire.Vote{vote}}
}

func (t *trial) announce(coordinator *testnet.Caller, block *wire.Block) error {
	return coordinator.Call(t.ctx, "p2", transport.Control, wire.MethodBroadcast, &wire.Broadcast{News: &wire.News{Blocks: []*wire.Block{block}}}, &wire.Empty{})
}

func (t *trial) grantOf(owner *testnet.Caller, reader acl.Entry) *wire.Entry {
	entry, err := owner.State().SetGrant(owner.Self(), "alice/", acl.List{Readers: []acl.Entry{reader}})
	t.must(err)
	return entry
}

// slipIn has p1 order an entry that would let bob read, which p2 must refuse for this cause.
func (t *trial) slipIn(entry *wire.Entry, cause string) {
	t.level()
	thief := t.hostile("p1", pki.Peer)
	err := t.announce(thief, t.order(thief, entry))
	t.unharmed(len(t.Peer("p2").State().Grant("alice/").Readers) == 0, "p2 has no such grant")
	t.refused(err, cause)
	t.logged("reputation", "p1", cause)
}

func forgedEntry(t *trial) {
	t.start(2)
	entry := t.grantOf(t.Caller("alice", pki.Client), "bob")
	signature, err := t.Credential("p1", pki.Peer).Sign("ledger statement", entry.GetStatement().GetMessage())
	t.must(err)
	entry.GetStatement().Signature = signature
	t.slipIn(entry, "bad ledger statement signature")
}

func replayedEntry(t *trial) {
	alice := t.start(2)
	owner := t.Caller("alice", pki.Client)
	entry := t.grantOf(owner, "bob")
	t.must(t.state(owner, func(*ledger.State) (*wire.Entry, error) { return entry, nil }))
	t.must(alice.UngrantPrefix(t.ctx, "alice/", client.Access{Readers: []string{"bob"}}))
	t.slipIn(entry, "out of turn")
}

func splitLedger(t *trial) {
	t.start(2)
	t.Credential("bob", pki.Client)
	t.level()
	owner, bob, thief := t.Caller("alice", pki.Client), t.Caller("bob", pki.Client), t.hostile("p1", pki.Peer)
	// Alice has signed two statements for one turn, as after a timeout, so each block is valid.
	one, other := t.order(thief, t.grantOf(owner, "carol")), t.order(thief, t.grantOf(owner, "bob"))
	t.must(t.announce(thief, one))
	t.must(bob.Learn(t.ctx, &wire.News{Blocks: []*wire.Block{other}}))
	t.refused(bob.Pull(t.ctx, "p2"), "different ledgers")
	reply, _ := bob.Key("p2", reading(target)) // only a record would matter
	t.unharmed(reply.GetRecord() == nil, "p2 does not go by bob's branch")
	t.logged("refusal", "bob", "different ledgers")
}

func impossibleRaft(t *trial) {
	alice := t.start(4)
	council := t.State().Coordinators()
	victim, thief, far := council[0], t.hostile(council[2], pki.Peer), new(uint64(1<<40))
	for _, m := range []*raftpb.Message{
		{Type: raftpb.MsgSnap.Enum(), Snapshot: &raftpb.Snapshot{Metadata: &raftpb.SnapshotMetadata{Index: far, Term: far}}},
		{Type: raftpb.MsgApp.Enum(), Index: far, Commit: far, Entries: []*raftpb.Entry{{Term: far, Index: new(uint64(1))}}},
	} {
		m.From, m.To, m.Term = new(uint64(3)), new(uint64(1)), far
		encoded, err := proto.Marshal(m)
		t.must(err)
		said := &wire.Deliberation{Council: t.State().Council(), Raft: [][]byte{encoded}}
		t.refused(thief.Call(t.ctx, victim, transport.Control, wire.MethodDeliberate, said, &wire.Empty{}), "malformed")
	}
	t.unharmed(alice.GrantPrefix(t.ctx, "alice/", client.Access{Readers: []string{"carol"}}) == nil, "the ledger goes on")
	t.logged("reputation", thief.Name(), "malformed")
}

func oldRevocations(t *trial) {
	t.start(2)
	bob := t.Credential("bob", pki.Client)
	old, err := t.Authority.CRL(t.ctx, time.Now())
	t.must(err)
	t.Revoke("bob")
	said := &wire.Bulletin{Edition: math.MaxUint64, Text: old}
	err = t.hostile("p2", pki.Peer).Call(t.ctx, "p1", transport.Control, wire.MethodBulletin, said, &wire.Bulletin{})
	t.unharmed(t.Peer("p1").Credential().Trust().Revokes(bob.Identity().Key.ID()), "bob stays revoked")
	t.refused(err, "older than its sender says")
	t.logged("refusal", "p2", "older than its sender says")
}
