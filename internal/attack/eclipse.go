package attack

import (
	"context"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/client"
	"example.com/orthant/internal/enroll"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/node"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

func eclipse() []Scenario {
	return []Scenario{
		{Name: "withholding-neighbour", play: withholding,
			Tried: "A neighbour swallows the news for a peer whose other link is cut", Defence: "Every link carries heartbeats, and a neighbour that stays behind is reported"},
		{Name: "misrouting-relay", play: misrouting,
			Tried: "A relay leads a circuit to another peer than was asked for", Defence: "A caller checks the name at the far end"},
		{Name: "forged-address", play: forgedAddress,
			Tried: "A peer announces its own socket as another's", Defence: "Each peer signs its address"},
		{Name: "second-ledger", play: secondLedger,
			Tried: "A peer founds a ledger of its own, and offers it to the CA and a newcomer", Defence: "The CA pins the first ledger, and newcomers start from that"},
		{Name: "false-failure-report", play: falseFailure,
			Tried: "A peer testifies that a healthy one has failed", Defence: "A failure takes two witnesses"},
	}
}

func withholding(t *trial) {
	alice := t.start(4, brisk, func(config *node.Config) { config.FailureTimeout = 8 * time.Second }) // a dispute takes as long
	liar := t.Corrupt("p2", testnet.DeniesHaving)
	var swallowed atomic.Int64
	for _, method := range []transport.Method{wire.MethodSync, wire.MethodBroadcast} {
		liar.Answer(method, func(_ context.Context, request transport.Request) ([]byte, error) {
			if request.From.Name == "p4" {
				swallowed.Add(1)
			}
			return nil, nil // as if there were no news
		})
	}
	t.Cut("p4", "p1")
	t.must(alice.GrantPrefix(t.ctx, "alice/", client.Access{Readers: []string{"carol"}}))
	granted := t.State().Head().Index
	t.Await("p4 asks the liar, and hears all the same", func() bool { return swallowed.Load() > 0 && t.Peer("p4").State().Head().Index >= granted })
	t.reached("p2 had no news for %d calls of p4", swallowed.Load())
	t.unharmed(len(t.Peer("p4").State().Grant("alice/").Readers) == 1, "p4 has the new grant")
	t.logged("dispute", "p2", "another length")
}

func misrouting(t *trial) {
	t.start(3)
	_, err := t.circuit(relay{to: "p2"})
	t.unharmed(err != nil, "alice makes no call on it")
	t.refused(err, "reached p2 instead of p1")
	t.logged("handshake", "", "refused the certificate of p2")
}

func forgedAddress(t *trial) {
	t.start(3)
	thief, lure := t.hostile("p3", pki.Peer), t.DeadEnd()
	message, err := proto.Marshal(&wire.Address{Version: 1, Peer: "p2", HostPort: lure, Sequence: 1 << 62})
	t.must(err)
	signature, err := thief.Self().Sign("address", message)
	t.must(err)
	said := &wire.Broadcast{News: &wire.News{Addresses: []*wire.Signed{{Message: message, Signature: signature}}}}
	t.refused(thief.Call(t.ctx, "p1", transport.Control, wire.MethodBroadcast, said, &wire.Empty{}), "bad address signature")
	t.unharmed(t.Caller("bob", pki.Client).Address("p2") == t.Peer("p2").Address, "a newcomer learns where p2 really is")
	t.logged("reputation", "p3", "bad address signature")
}

func secondLedger(t *trial) {
	t.start(2)
	thief := t.Credential("p2", pki.Peer)
	first, err := ledger.Found(thief, ledger.Founding{Geometry: "hypercube", Replicas: 1, Incarnation: "lure"})
	t.must(err)
	founded, err := ledger.Empty(thief.Trust()).Extend(first)
	t.must(err)
	news, err := proto.Marshal(&wire.News{Head: founded.Head().Wire(), Blocks: []*wire.Block{first}})
	t.must(err)

	keeper, err := enroll.Keep(t.Dir("p2"), thief)
	t.must(err)
	defer keeper.Close()
	_, err = keeper.CA().Post(t.ctx, wire.RouteReport, news, transport.MaxPipelined)
	t.refused(err, "different ledgers")

	lure := t.endpoint(thief, func(context.Context, transport.Request) ([]byte, error) { return news, nil })
	t.Credential("bob", pki.Client)
	t.Wipe("bob")
	newcomer, err := client.Open(t.ctx, client.Config{Dir: t.Dir("bob"), Peers: []string{lure.Addr().String()}, Conn: t.Socket("bob")})
	if err == nil {
		t.must(newcomer.Close())
	}
	t.refused(err, "different ledgers")
	status, err := t.Connect("bob", "bob").Status(t.ctx)
	t.must(err)
	t.unharmed(len(status.Peers) == 2, "the newcomer has the true cluster")
	t.logged("report", "p2", "different ledgers")
}

func falseFailure(t *trial) {
	t.start(4)
	t.Corrupt("p4", testnet.DeniesHaving)
	thief := t.Caller("p4", pki.Peer)
	t.must(t.state(thief, func(state *ledger.State) (*wire.Entry, error) {
		return state.Testify(thief.Self(), "p2", ledger.Failed)
	}))
	t.unharmed(thief.State().Standing("p2").Linked() && thief.State().Next() == nil, "p2 keeps its place")
	if thief.State().Accused("p2") {
		t.reached("the ledger has p4's word against p2")
	}
	t.logged("ledger", "p4", "finds p2 failed")
}
