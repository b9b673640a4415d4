package listing_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"
	"golang.org/x/sync/errgroup"

	"example.com/orthant/acl"
	"example.com/orthant/audit"
	"example.com/orthant/client"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/listing"
	"example.com/orthant/internal/quorum"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

// No wait of a passing test comes near this.
const patience = 2 * time.Minute

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// walk lists as caller, and calls meanwhile, if there is one, after each key.
func walk(ctx context.Context, caller *testnet.Caller, query listing.Query, meanwhile func(count int)) (keys []acl.Key, err error) {
	if query.Prefix == "" {
		query.Prefix = "alice/"
	}
	if query.Patience == 0 {
		query.Patience = patience
	}
	reader := quorum.New(caller.View)
	defer reader.Wait()
	for found, err := range listing.Walk(ctx, caller.View, reader, query) {
		if err != nil {
			return keys, err
		}
		if keys = append(keys, found.Key); meanwhile != nil {
			meanwhile(len(keys))
		}
	}
	return keys, nil
}

func wantKeys(t *testing.T, caller *testnet.Caller, query listing.Query, want ...acl.Key) {
	t.Helper()
	if got, err := walk(t.Context(), caller, query, nil); err != nil || !slices.Equal(got, want) {
		t.Fatalf("%s lists %d keys, %v; want %d:\n%q\n%q", caller.Name(), len(got), err, len(want), got, want)
	}
}

func fill(t *testing.T, c *client.Client, prefix string, count int) (keys []acl.Key) {
	t.Helper()
	var puts errgroup.Group
	puts.SetLimit(64)
	for i := range count {
		key := fmt.Sprintf("%s%04d", prefix, i)
		keys = append(keys, acl.Key(key))
		puts.Go(func() error {
			_, err := c.Put(t.Context(), key, nil, nil)
			return err
		})
	}
	faulttest.Must(t, puts.Wait())
	return keys
}

func TestACallerIsShownWhatItMayRead(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1)
	owner, ctx := net.Client("alice"), t.Context()
	alice, bob, admin := net.Caller("alice", pki.Client), net.Caller("bob", pki.Client), net.Caller("admin", pki.Admin)
	// More than a peer looks at in one call, so that bob's first page is empty.
	private := fill(t, owner, "alice/private/", 2100)
	public := fill(t, owner, "alice/public/", 2)
	shared := fill(t, owner, "alice/shared/", 3)
	faulttest.Must(t, owner.GrantPrefix(ctx, "alice/public/", client.Access{Readers: []string{"*"}}))
	faulttest.Must(t, owner.Grant(ctx, string(shared[0]), client.Access{Readers: []string{"bob"}}))
	faulttest.Must(t, owner.Grant(ctx, string(shared[1]), client.Access{Writers: []string{"bob"}}))
	faulttest.Must(t, owner.Grant(ctx, "alice/unwritten", client.Access{Readers: []string{"bob"}}))

	wantKeys(t, alice, listing.Query{}, slices.Concat(private, public, shared)...)
	wantKeys(t, alice, listing.Query{After: shared[1], Bare: true}, shared[2], "alice/unwritten")
	wantKeys(t, bob, listing.Query{}, public[0], public[1], shared[0])
	wantKeys(t, admin, listing.Query{After: private[2090]})
	faulttest.Must(t, owner.Ungrant(ctx, string(shared[0]), client.Access{Readers: []string{"bob"}}))
	faulttest.Must(t, owner.UngrantPrefix(ctx, "alice/public/", client.Access{Readers: []string{"*"}}))
	wantKeys(t, bob, listing.Query{After: private[2090]})

	ask := func(caller *testnet.Caller, limit uint32, cursor []byte) (*wire.ListReply, error) {
		state, reply := caller.State(), &wire.ListReply{}
		request := &wire.ListRequest{Epoch: state.Epoch(), Prefix: "alice/", Limit: limit, Cursor: cursor}
		return reply, caller.Call(ctx, "p1", transport.Data, wire.MethodList, request, reply)
	}
	page, err := ask(bob, 1, nil)
	if err != nil || len(page.GetItems()) > 0 || len(page.GetCursor()) == 0 || bytes.Contains(page.GetCursor(), []byte("private")) {
		t.Errorf("a stranger's page is %v, %v", page, err)
	}
	net.Tolerate("subject=admin")
	_, err = ask(admin, 1, page.GetCursor())
	faulttest.Want(t, err, fault.Invalid, "malformed")
	_, err = ask(admin, wire.MaxPage+1, nil)
	faulttest.Want(t, err, fault.Invalid, "malformed")

	auditor := net.Auditor()
	net.Await("bob's listing is in the audit log", func() bool {
		for event, err := range auditor.Audit(ctx, audit.Filter{Subject: "bob", Action: "list", Key: "alice/", Outcome: audit.Allow}) {
			faulttest.Must(t, err)
			return event.Call != ""
		}
		return false
	})
}

func TestAListingOutlastsChangesOfLayout(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	keys := fill(t, net.Client("alice"), "alice/", 100)
	alice, other := net.Caller("alice", pki.Client), net.Caller("alice", pki.Client)
	query := listing.Query{Wanted: 10}

	// One walk pauses for a whole change, and others run all through it.
	var settled atomic.Bool
	var others errgroup.Group
	others.Go(func() error {
		for !settled.Load() {
			if got, err := walk(t.Context(), other, query, nil); err != nil || !slices.Equal(got, keys) {
				return fmt.Errorf("listed %d keys during the change: %w", len(got), err)
			}
		}
		return nil
	})
	got, err := walk(t.Context(), alice, query, func(count int) {
		if count == 15 {
			net.Add()
			net.Add()
			net.Settle()
		}
	})
	settled.Store(true)
	if err = errors.Join(err, others.Wait()); err != nil || !slices.Equal(got, keys) {
		t.Fatalf("listed %d keys, %v", len(got), err)
	}

	net.Stall()
	wantKeys(t, net.Caller("alice", pki.Client), query, keys...)
}

func TestAPartitionWithoutAQuorumFailsTheListing(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 5)
	keys := fill(t, net.Client("alice"), "alice/", 30)
	alice := net.Caller("alice", pki.Client)
	net.Stop("p5")
	wantKeys(t, alice, listing.Query{Wanted: 7}, keys...)

	// Most keys still have a quorum, and even an empty prefix cannot be known to be empty.
	net.Stop("p4")
	for _, prefix := range []acl.Prefix{"alice/", "alice/none"} {
		got, err := walk(t.Context(), alice, listing.Query{Prefix: prefix, Patience: 200 * time.Millisecond}, nil)
		if faulttest.Want(t, err, fault.Unavailable, "no quorum"); len(got) > 0 {
			t.Errorf("listed %q", got)
		}
	}
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	_, err := walk(ctx, alice, listing.Query{}, nil)
	faulttest.Want(t, err, fault.Unavailable, "deadline")
}
