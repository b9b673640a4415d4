package node_test

import (
	"bytes"
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

// Whatever a stranger to a key sends, it is shown nothing and changes nothing.
func FuzzCall(f *testing.F) {
	const key = "alice/listed"
	dir, peer := startFrozen(f)
	state := peer.State()
	encode := func(message proto.Message) []byte {
		body, err := proto.Marshal(message)
		faulttest.Must(f, err)
		return body
	}
	bob, err := pki.Load(filepath.Join(dir, "bob"), "", time.Now())
	faulttest.Must(f, err)
	planted, err := record.Sign(bob, record.Draft{Key: key, Kind: wire.Kind_KIND_VALUE, Body: []byte("planted")}, 9, time.Now())
	faulttest.Must(f, err)
	join, err := state.Join(bob, "", "")
	faulttest.Must(f, err)
	read := encode(&wire.KeyRequest{Epoch: 1, Key: key, Op: &wire.KeyRequest_Read{Read: &wire.Read{BodyLimit: 100}}})
	f.Add(uint8(wire.MethodKey), uint8(0), read)
	for method, requests := range map[transport.Method][]proto.Message{
		wire.MethodKey: {
			&wire.KeyRequest{Epoch: 1, Key: key, Delegation: []byte("proof"), Op: &wire.KeyRequest_Read{Read: &wire.Read{}}},
			&wire.KeyRequest{Epoch: 1, Key: key, Op: &wire.KeyRequest_Write{Write: planted.Wire()}},
			&wire.KeyRequest{Epoch: 1, Key: key, List: planted.Wire(), Op: &wire.KeyRequest_Repair{Repair: planted.Wire()}},
			&wire.KeyRequest{Epoch: 1, Key: key, Op: &wire.KeyRequest_Explain{Explain: &wire.Explain{Subject: "bob", Action: "read"}}},
			&wire.KeyRequest{Epoch: 1, Key: key, Op: &wire.KeyRequest_Prepare{Prepare: &wire.Prepare{Kind: wire.Kind_KIND_TOMBSTONE}}},
			&wire.KeyRequest{Epoch: 1, Key: key, Op: &wire.KeyRequest_Peek{Peek: &wire.Peek{BodyLimit: 100}}},
			&wire.KeyRequest{Epoch: 1, Key: key, Op: &wire.KeyRequest_Bid{Bid: &wire.Bid{Base: planted.Stamp.Wire(), Ballot: &wire.Ballot{Epoch: 1, Round: 1}, BodyLimit: 100}}},
			&wire.KeyRequest{Epoch: 1, Key: key, Op: &wire.KeyRequest_Accept{Accept: planted.Wire()}},
			&wire.KeyRequest{Epoch: 1, Key: key, Op: &wire.KeyRequest_PutPart{PutPart: planted.Wire()}},
			&wire.KeyRequest{Epoch: 1, Key: key, Op: &wire.KeyRequest_GetPart{GetPart: &wire.Read{BodyLimit: 100}}},
			&wire.KeyRequest{Epoch: 1, Key: key, Op: &wire.KeyRequest_Consult{Consult: &wire.Consult{Part: planted.Wire()}}},
		},
		wire.MethodBulletin:   {&wire.Bulletin{Edition: 1 << 33, Text: disktest.Read(f, "../../pki/testdata/bulletin/crl.pem")}},
		wire.MethodInventory:  {&wire.InventoryRequest{Epoch: 1, Partitions: []uint32{uint32(overlay.PartitionOf(key))}}},
		wire.MethodSync:       {&wire.SyncRequest{Head: state.Head().Wire(), Address: &wire.Signed{}, CatchUp: true}},
		wire.MethodSubmit:     {&wire.SubmitRequest{Entry: join}},
		wire.MethodDeliberate: {&wire.Deliberation{Council: state.Council(), Voted: state.Head().Wire()}},
		wire.MethodFetch:      {&wire.FetchRequest{Epoch: 1, Keys: []string{key}}},
		wire.MethodCompare:    {&wire.CompareRequest{Epoch: 1, Summary: []byte{1}}},
		wire.MethodOffer: {
			&wire.Offer{Epoch: 1, Items: []*wire.InventoryItem{{Key: key, Counter: 1}}},
			&wire.Offer{Epoch: 1, Bundles: []*wire.Bundle{{Key: key, Value: planted.Wire()}}},
		},
		wire.MethodFlood:      {&wire.Flood{Ttl: 3, Search: &wire.Signed{Message: encode(&wire.Search{Key: key, Author: "alice"})}}},
		wire.MethodBroadcast:  {&wire.Broadcast{Root: "p1", News: &wire.News{Head: state.Head().Wire(), Blocks: []*wire.Block{{Body: []byte{8, 1}}}}}},
		wire.MethodList:       {&wire.ListRequest{Epoch: 1, Prefix: "alice/", Limit: 10, Bare: true}, &wire.ListRequest{Epoch: 1, Prefix: "alice/", Limit: 1, Cursor: []byte{1}}},
		wire.MethodWatch:      {&wire.WatchRequest{Prefix: "alice/", Stream: make([]byte, wire.StreamSize), AfterNanos: -1}},
		wire.MethodComplain:   {&wire.Complaint{Subject: "p1", Offence: "forgery", Key: key}},
		wire.MethodScores:     {&wire.ScoresRequest{Subject: "alice", After: "a"}},
		wire.MethodCheckpoint: {&wire.CheckpointRequest{Held: []byte(disktest.Read(f, frozenCluster, "p1/data/audit/checkpoint")), SinceMicros: 1}},
		wire.MethodSegment:    {&wire.SegmentRequest{Offset: 1}, &wire.SegmentRequest{Hashes: true, Offset: -1}},
		wire.MethodDossiers:   {&wire.DossiersRequest{After: "a", Gateways: true}},
		wire.MethodAttend:     {&wire.Empty{}},
		wire.MethodAudit:      {&wire.AuditRequest{Key: key, SinceMicros: 1, From: 2}},
	} {
		for _, request := range requests {
			for role := range uint8(4) {
				f.Add(uint8(method), role, encode(request)) //nolint:gosec // the methods are few
			}
		}
	}
	ownerReads := func(t testing.TB) string {
		reply, err := peer.Handle(t.Context(), transport.Request{From: pki.Identity{Name: "alice", Role: pki.Client}, Lane: transport.Data, Method: wire.MethodKey, Body: read})
		faulttest.Must(t, err)
		var shown wire.KeyReply
		faulttest.Must(t, wire.Decode(reply, &shown))
		return string(shown.GetList().GetHeader()) + string(shown.GetRecord().GetHeader())
	}
	before, callers := ownerReads(f), 0

	f.Fuzz(func(t *testing.T, method, role uint8, body []byte) {
		callers++ // one name would soon be blocked
		from := pki.Identity{Name: pki.Name(fmt.Sprint("stranger", callers)), Role: []pki.Role{pki.Client, pki.Peer, pki.Auditor, pki.Admin}[role%4]}
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
		defer cancel()
		reply, err := peer.Handle(ctx, transport.Request{From: from, Lane: transport.Data, Method: transport.Method(method), Body: body})
		if err != nil && fault.KindOf(err) == fault.Other && fault.Hint(err) == "" {
			t.Errorf("the peer blames itself: %v", err)
		}
		var shown wire.KeyReply
		if transport.Method(method) == wire.MethodKey && wire.Decode(reply, &shown) == nil && (shown.GetRecord() != nil || shown.GetList() != nil) {
			t.Errorf("a stranger is shown %v", &shown)
		}
		if method := transport.Method(method); len(reply) > 0 && slices.Contains([]transport.Method{wire.MethodInventory, wire.MethodFetch, wire.MethodCompare, wire.MethodFlood}, method) {
			t.Errorf("a stranger is told %q", reply)
		}
		if method := transport.Method(method); (method == wire.MethodList || method == wire.MethodWatch) && bytes.Contains(reply, []byte("alice/")) {
			t.Errorf("a stranger is shown %q", reply)
		}
		if ownerReads(t) != before || peer.State() != state {
			t.Error("the call changed the key or the ledger")
		}
	})
}
