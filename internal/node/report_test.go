package node_test

import (
	"crypto/sha256"
	"testing"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/enroll"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

func TestTheCAKeepsTheFirstLedgerThatAPeerReports(t *testing.T) {
	cluster := testnet.Open(t, t.TempDir())
	post := func(name pki.Name, role pki.Role, route string, request proto.Message) ([]byte, error) {
		keeper, err := enroll.Keep(cluster.Dir(name), cluster.Credential(name, role))
		faulttest.Must(t, err)
		body, err := proto.Marshal(request)
		faulttest.Must(t, err)
		return keeper.CA().Post(t.Context(), route, body, transport.MaxPipelined)
	}
	foundedBy := func(name pki.Name) *wire.News {
		block, err := ledger.Found(cluster.Credential(name, pki.Peer), ledger.Founding{Geometry: "hypercube", Replicas: 4})
		faulttest.Must(t, err)
		hash := sha256.Sum256(block.GetBody())
		return &wire.News{Head: &wire.Head{Index: 1, Hash: hash[:]}, Blocks: []*wire.Block{block}}
	}
	first, second := foundedBy("p1"), foundedBy("p2")
	cluster.Credential("alice", pki.Client)

	_, err := post("alice", pki.Client, wire.RouteReport, second)
	faulttest.Want(t, err, fault.Denied, "only peers")
	_, err = post("p1", pki.Peer, wire.RouteReport, first)
	faulttest.Must(t, err)
	_, err = post("p2", pki.Peer, wire.RouteReport, second)
	faulttest.Want(t, err, fault.Unverified, "different ledgers")
	_, err = post("p2", pki.Peer, wire.RouteReport, &wire.News{Blocks: second.GetBlocks()})
	faulttest.Must(t, err)

	reply, err := post("alice", pki.Client, wire.RouteSync, &wire.SyncRequest{})
	faulttest.Must(t, err)
	var told wire.News
	faulttest.Must(t, wire.Decode(reply, &told))
	if first.TimeMicros = told.GetTimeMicros(); !proto.Equal(&told, first) {
		t.Errorf("a newcomer is told of %v, want %v", told.GetHead(), first.GetHead())
	}
}
