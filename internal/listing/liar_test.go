package listing_test

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/listing"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

// pager makes up a liar's page.
type pager func(context.Context, *wire.ListRequest) *wire.ListReply

// answer has liar page by lie, and returns how many pages it has been asked for.
func answer(liar *testnet.Liar, lie pager) *atomic.Int64 {
	var asked atomic.Int64
	liar.Answer(wire.MethodList, func(ctx context.Context, call transport.Request) ([]byte, error) {
		var request wire.ListRequest
		if err := wire.Decode(call.Body, &request); err != nil {
			return nil, err
		}
		asked.Add(1)
		return proto.Marshal(lie(ctx, &request))
	})
	return &asked
}

func shows(items ...*wire.ListItem) pager {
	return func(context.Context, *wire.ListRequest) *wire.ListReply { return &wire.ListReply{Items: items} }
}

func item(key acl.Key, value *wire.Record) *wire.ListItem {
	return &wire.ListItem{Key: string(key), Value: &wire.Record{Header: value.GetHeader(), Signature: value.GetSignature()}}
}

func endlessBlanks(ctx context.Context, _ *wire.ListRequest) *wire.ListReply {
	fanout.Sleep(ctx, time.Millisecond)
	return &wire.ListReply{Cursor: []byte{1}}
}

// endlessNames never gets as far as the keys of alice/k.
func endlessNames() pager {
	var count atomic.Int64
	return func(context.Context, *wire.ListRequest) *wire.ListReply {
		return &wire.ListReply{Cursor: []byte{1}, Items: []*wire.ListItem{{Key: fmt.Sprintf("alice/a%012d", count.Add(1)), Doubted: true}}}
	}
}

func TestALiarNeitherHidesNorAddsNorStalls(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	writer := net.Caller("alice", pki.Client)
	liar := net.Corrupt("p4", testnet.DeniesHaving)

	// The liar has acknowledged every write, so each needed only p1 and p2. Reads mend p3,
	// and so each lie gets keys of its own.
	type scene struct {
		prefix                      acl.Prefix
		whole, missed, gone, absent acl.Key
		first, deleted              *wire.Record
	}
	stage := func(name string) (s scene) {
		s.prefix = acl.Prefix("alice/k" + name + "/")
		s.absent, s.gone, s.missed, s.whole = acl.Key(s.prefix+"absent"), acl.Key(s.prefix+"gone"), acl.Key(s.prefix+"missed"), acl.Key(s.prefix+"whole")
		s.first, s.deleted = writer.Value(s.whole, 1, "x"), writer.Value(s.gone, 1, "x")
		tombstone, err := record.Sign(writer.Self(), record.Draft{Key: s.gone, Kind: wire.Kind_KIND_TOMBSTONE}, 2, time.Now())
		faulttest.Must(t, err)
		writer.Write(s.whole, s.first, "p1", "p2", "p3")
		writer.Write(s.gone, s.deleted, "p1", "p2", "p3")
		writer.Write(s.gone, tombstone.Wire(), "p1", "p2")
		writer.Write(s.missed, writer.Value(s.missed, 1, "x"), "p1", "p2")
		writer.Write(s.missed, writer.List(s.missed, 1, acl.List{Readers: []acl.Entry{"bob"}}), "p2", "p3")
		return s
	}
	var all []acl.Key
	for name, lie := range map[string]func(scene) pager{
		"hides":      func(scene) pager { return shows() },
		"resurrects": func(s scene) pager { return shows(item(s.gone, s.deleted)) },
		"signs":      func(s scene) pager { return shows(item(s.absent, liar.Value(s.absent, 9, "x"))) },
		"renames":    func(s scene) pager { return shows(item(s.absent, s.first)) },
		"doubts":     func(s scene) pager { return shows(&wire.ListItem{Key: string(s.absent), Doubted: true}) },
		"spoils": func(s scene) pager {
			return shows(item(s.whole, &wire.Record{Header: s.first.GetHeader(), Signature: make([]byte, 64)}))
		},
	} {
		s := stage(name)
		alice, bob := net.Caller("alice", pki.Client), net.Caller("bob", pki.Client)
		// Cut off from p1, a caller can only make a quorum with the liar in it.
		net.Cut("p1", "alice", "bob")
		asked := answer(liar, lie(s))
		wantKeys(t, bob, listing.Query{Prefix: s.prefix}, s.missed)
		wantKeys(t, alice, listing.Query{Prefix: s.prefix}, s.missed, s.whole)
		if asked.Load() < 2 {
			t.Errorf("the liar that %s was not asked", name)
		}
		net.Heal()
		t.Log(name, time.Now())
		all = append(all, s.missed, s.whole)
	}

	slices.Sort(all)
	for _, lie := range []pager{
		endlessBlanks, endlessNames(),
		shows(&wire.ListItem{Key: "alice/z"}, &wire.ListItem{Key: "alice/y"}),
		func(ctx context.Context, _ *wire.ListRequest) *wire.ListReply { <-ctx.Done(); return nil },
		func(context.Context, *wire.ListRequest) *wire.ListReply {
			return &wire.ListReply{Stale: true, LedgerIndex: 1 << 60}
		},
	} {
		answer(liar, lie)
		wantKeys(t, net.Caller("alice", pki.Client), listing.Query{Wanted: 3}, all...)
	}
	liar.Answer(wire.MethodList, func(context.Context, transport.Request) ([]byte, error) { return nil, fault.Denied.Errorf("no") })
	wantKeys(t, writer, listing.Query{Wanted: 3}, all...)

	t.Log(time.Now())
	// With an honest replica down as well, it can stop a listing, but not keep it running.
	net.Stop("p1")
	for _, lie := range []pager{endlessBlanks, endlessNames()} {
		answer(liar, lie)
		got, err := walk(t.Context(), writer, listing.Query{Patience: 300 * time.Millisecond}, nil)
		if faulttest.Want(t, err, fault.Unavailable, "no quorum"); len(got) > 0 {
			t.Errorf("listed %q", got)
		}
	}
}
