package client_test

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/orthant/client"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/pki"
)

func readers(entries ...string) client.Access { return client.Access{Readers: entries} }

func TestAListOpensAndClosesAKey(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	alice, bob, ctx := net.Client("alice"), net.Client("bob", "staff"), t.Context()
	put(t, alice, "alice/a", "secret", nil)
	wantNoValue(t, bob, "alice/missing", client.ErrDenied)
	for _, entry := range []string{"bob", "group:staff", "*"} {
		wantNoValue(t, bob, "alice/a", client.ErrDenied)
		faulttest.Must(t, alice.Grant(ctx, "alice/a", readers(entry)))
		wantValue(t, bob, "alice/a", "secret")
		_, err := bob.Put(ctx, "alice/a", nil, nil)
		faulttest.Want(t, err, fault.Denied, "not a writer")
		faulttest.Must(t, alice.Ungrant(ctx, "alice/a", readers(entry)))
	}
	wantNoValue(t, bob, "alice/a", client.ErrDenied)
}

func TestAWriterIsNamedAndCannotShare(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	alice, bob, ctx := net.Client("alice"), net.Client("bob"), t.Context()
	faulttest.Must(t, alice.Grant(ctx, "alice/inbox", client.Access{Writers: []string{"bob"}}))
	put(t, bob, "alice/inbox", "from bob", nil)

	faulttest.Want(t, bob.Grant(ctx, "alice/inbox", readers("bob")), fault.Denied, "not the owner")
	faulttest.Want(t, bob.GrantPrefix(ctx, "alice/", readers("bob")), fault.Denied, "only alice")
	_, err := bob.Put(ctx, "alice/inbox", []byte("shared"), &client.PutOptions{Readers: []string{"bob"}})
	faulttest.Want(t, err, fault.Denied, "not the owner")
	wantNoValue(t, bob, "alice/inbox", client.ErrDenied)
	if info := wantValue(t, alice, "alice/inbox", "from bob"); info.Owner != "alice" || info.Writer != "bob" {
		t.Errorf("got %+v", info)
	}
}

func TestPutReplacesOnlyTheSidesThatItNames(t *testing.T) {
	t.Parallel()
	alice := testnet.Start(t, 1).Client("alice")
	for _, step := range []struct {
		options *client.PutOptions
		want    string
	}{
		{&client.PutOptions{Readers: []string{"bob"}, Writers: []string{"bob"}}, "{[bob] [bob]}"},
		{nil, "{[bob] [bob]}"},
		{&client.PutOptions{Readers: []string{"group:staff"}}, "{[group:staff] [bob]}"},
		{&client.PutOptions{Writers: []string{}}, "{[group:staff] []}"},
	} {
		written, read := put(t, alice, "alice/a", "x", step.options), wantValue(t, alice, "alice/a", "x")
		if fmt.Sprint(written.Access) != step.want || fmt.Sprint(read.Access) != step.want {
			t.Fatalf("got %v and %v, want %s", written.Access, read.Access, step.want)
		}
	}
}

func TestPrefixGrants(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	alice, bob, ctx := net.Client("alice"), net.Client("bob"), t.Context()
	put(t, alice, "alice/docs/before", "1", nil)
	faulttest.Must(t, alice.GrantPrefix(ctx, "alice/docs/", readers("bob")))
	put(t, alice, "alice/docs/after", "2", nil)
	put(t, alice, "alice/docs", "3", nil)

	wantValue(t, bob, "alice/docs/before", "1")
	if info := wantValue(t, bob, "alice/docs/after", "2"); fmt.Sprint(info.Prefixes) != "[{alice/docs/ {[bob] []}}]" {
		t.Errorf("got the grants %v", info.Prefixes)
	}
	wantNoValue(t, bob, "alice/docs", client.ErrDenied)

	// From a client that has not heard of the grant.
	stale := net.Connect("alice", "laptop")
	faulttest.Must(t, alice.GrantPrefix(ctx, "alice/d", readers("bob")))
	faulttest.Must(t, stale.UngrantPrefix(ctx, "alice/d", readers("bob")))
	faulttest.Must(t, alice.UngrantPrefix(ctx, "alice/docs/", readers("bob")))
	wantNoValue(t, bob, "alice/docs/after", client.ErrDenied)
}

func TestGrantsAtOnceAreAllKept(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	clients := []*client.Client{net.Client("alice"), net.Client("alice")}
	// They take turns, so the last one waits for all the others.
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	var grants errgroup.Group
	var want []string
	for i := range 10 {
		group := fmt.Sprint("group:g", i)
		want = append(want, group)
		grants.Go(func() error { return clients[i%2].Grant(ctx, "alice/a", readers(group)) })
		grants.Go(func() error { return clients[i%2].GrantPrefix(ctx, "alice/", readers(group)) })
	}
	faulttest.Must(t, grants.Wait())
	if info := put(t, clients[0], "alice/a", "x", nil); !slices.Equal(info.Readers, want) || !slices.Equal(info.Prefixes[0].Readers, want) {
		t.Errorf("got %v and %v", info.Readers, info.Prefixes)
	}
}

func TestCan(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	net.Credential("admin", pki.Admin)
	alice, bob, admin := net.Client("alice"), net.Client("bob"), net.Connect("admin", "admin")
	put(t, alice, "alice/a", "x", &client.PutOptions{Readers: []string{"bob"}})
	for _, asker := range []*client.Client{alice, bob, admin} {
		for action, want := range map[client.Action]client.Decision{
			client.Read:  {Allow: true, Rule: "reader"},
			client.Write: {Rule: "not a writer"},
		} {
			if got, err := asker.Can(t.Context(), "bob", action, "alice/a"); err != nil || got != want {
				t.Errorf("%s is told %+v, %v; want %+v", asker.Name(), got, err, want)
			}
		}
	}
	_, err := bob.Can(t.Context(), "admin", client.Read, "alice/a")
	faulttest.Want(t, err, fault.Denied, "may not ask")
	_, err = alice.Can(t.Context(), "nobody", client.Read, "alice/a")
	faulttest.Want(t, err, fault.Invalid, "nobody is not enrolled")
	wantNoValue(t, admin, "alice/a", client.ErrDenied)
}
