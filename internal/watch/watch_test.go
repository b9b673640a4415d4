package watch_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"
	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/audit"
	"example.com/orthant/client"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// patient outlasts any failure that these tests cause.
func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return ctx
}

type watcher struct {
	*client.Watcher
	t    *testing.T
	past []client.Event
}

// watch passes over the past events, since a watch starts up to a round trip early.
func watch(t *testing.T, c *client.Client, prefix string, past ...client.Event) watcher {
	t.Helper()
	w, err := c.Watch(patient(t), prefix)
	faulttest.Must(t, err)
	return watcher{w, t, past}
}

func (w watcher) next() client.Event {
	w.t.Helper()
	event, err := w.Next(patient(w.t))
	if faulttest.Must(w.t, err); slices.Contains(w.past, event) {
		return w.next()
	}
	return event
}

func (w watcher) want(want client.Event) {
	w.t.Helper()
	if got := w.next(); got != want {
		w.t.Fatalf("got %+v, want %+v", got, want)
	}
}

// put returns the event that is due.
func put(t *testing.T, c *client.Client, key string, options *client.PutOptions) client.Event {
	t.Helper()
	info, err := c.Put(patient(t), key, []byte("x"), options)
	faulttest.Must(t, err)
	return client.Event{Type: client.EventPut, Key: key, Version: info.Version}
}

func TestEventsFollowValuesAndRights(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	alice, bob, ctx := net.Client("alice"), net.Client("bob"), patient(t)
	toBob := client.Access{Readers: []string{"bob"}}
	before := put(t, alice, "alice/w/before", nil)
	own, others := watch(t, alice, "alice/w/", before), watch(t, bob, "alice/w/")

	put(t, alice, "alice/x", nil)
	own.want(put(t, alice, "alice/w/private", nil))
	faulttest.Must(t, alice.Delete(ctx, "alice/w/private"))
	if got := own.next(); got.Type != client.EventDelete || got.Key != "alice/w/private" || got.Version == "" {
		t.Fatalf("got %+v, want a deletion", got)
	}
	brief := put(t, alice, "alice/w/brief", &client.PutOptions{TTL: 300 * time.Millisecond})
	// On a slow machine the expiry may overtake the put.
	expiry := client.Event{Type: client.EventExpire, Key: brief.Key, Version: brief.Version}
	if got := own.next(); got == brief {
		own.want(expiry)
	} else if got != expiry {
		t.Fatalf("got %+v, want %+v", got, brief)
	}

	// Bob's first event shows that he had none of those.
	faulttest.Must(t, alice.Grant(ctx, before.Key, toBob))
	others.want(before)
	others.want(put(t, alice, before.Key, nil))
	faulttest.Must(t, alice.Ungrant(ctx, before.Key, toBob))
	put(t, alice, before.Key, nil)
	faulttest.Must(t, alice.GrantPrefix(ctx, "alice/w/public/", toBob))
	others.want(put(t, alice, "alice/w/public/a", nil))
	faulttest.Must(t, alice.UngrantPrefix(ctx, "alice/w/public/", toBob))
	put(t, alice, "alice/w/public/a", nil)
	others.want(put(t, alice, "alice/w/last", &client.PutOptions{Readers: toBob.Readers}))

	auditor := net.Auditor()
	net.Await("bob's watch is in the audit log", func() bool {
		for _, err := range auditor.Audit(ctx, audit.Filter{Subject: "bob", Action: "watch", Key: "alice/w/"}) {
			return err == nil
		}
		return false
	})

	cancelled, cancel := context.WithCancel(ctx)
	cancel()
	if _, err := others.Next(cancelled); err != context.Canceled { //nolint:errorlint // it is promised as it is
		t.Errorf("got %v from a cancelled wait", err)
	}
	others.want(put(t, alice, "alice/w/last", nil))
	own.Close()
	_, err := own.Next(ctx)
	faulttest.Want(t, err, fault.Other, "watch is closed")
	faulttest.Must(t, bob.Close())
	_, err = others.Next(ctx)
	faulttest.Want(t, err, fault.Other, "client is closed")
}

// churn writes a few keys over and over during trouble, and checks that w sees each key's
// versions in order, up to its last.
func churn(t *testing.T, c *client.Client, w watcher, trouble func()) {
	t.Helper()
	var over atomic.Bool
	var writers errgroup.Group
	ctx, versions := patient(t), make([][]string, 8)
	for i := range versions {
		writers.Go(func() error {
			for last := false; !last; time.Sleep(30 * time.Millisecond) {
				last = over.Load()
				info, err := c.Put(ctx, fmt.Sprint("alice/", i), nil, nil)
				if err != nil {
					return err
				}
				versions[i] = append(versions[i], info.Version)
			}
			return nil
		})
	}
	trouble()
	over.Store(true)
	faulttest.Must(t, writers.Wait())

	due := map[string][]string{}
	for i, written := range versions {
		due[fmt.Sprint("alice/", i)] = written
	}
	for len(due) > 0 {
		event := w.next()
		at := slices.Index(due[event.Key], event.Version)
		if at < 0 {
			t.Fatalf("%+v is none of the versions to come: %q", event, due[event.Key])
		}
		if due[event.Key] = due[event.Key][at+1:]; len(due[event.Key]) == 0 {
			delete(due, event.Key)
		}
	}
}

func TestAWatchOutlastsFailuresAndChangesOfLayout(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	alice := net.Client("alice")
	w := watch(t, net.Connect("alice", "watcher"), "alice/")
	churn(t, alice, w, func() { net.Add(); net.Settle() })
	churn(t, alice, w, func() { net.Stop("p2") })
	churn(t, alice, w, func() { net.Run("p2"); net.Settle() })
	churn(t, alice, w, net.Stall)
}

func TestAWatchSaysWhenItMayHaveMissedEvents(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1)
	alice := net.Client("alice")
	w := watch(t, net.Connect("alice", "watcher"), "alice/")

	net.Cut("watcher", "p1")
	unseen := put(t, alice, "alice/a", nil)
	net.Heal()
	w.want(unseen)

	// A restart loses what the peer had yet to tell.
	net.Stop("p1")
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	_, err := alice.Watch(ctx, "alice/")
	faulttest.Want(t, err, fault.Unavailable, "no quorum")
	net.Run("p1")
	w.want(client.Event{Type: client.EventResync})
	w.want(put(t, alice, "alice/a", nil))
}

func TestALiarNeitherHidesNorAddsEvents(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	alice, writer := net.Client("alice"), net.Caller("alice", pki.Client)
	liar := net.Corrupt("p4", testnet.DeniesHaving)
	header := func(r *wire.Record) *wire.Change {
		return &wire.Change{Record: &wire.Record{Header: r.GetHeader(), Signature: r.GetSignature()}}
	}
	write := func(key acl.Key, counter uint64, peers ...pki.Name) *wire.Record {
		r := writer.Value(key, counter, "x")
		writer.Write(key, r, peers...)
		return r
	}
	var lies atomic.Pointer[[]*wire.Change]
	var told atomic.Int64
	liar.Answer(wire.MethodWatch, func(context.Context, transport.Request) ([]byte, error) {
		told.Add(1)
		return proto.Marshal(&wire.WatchReply{Stream: make([]byte, wire.StreamSize), Changes: *lies.Load(), HeldNanos: 1 << 60})
	})
	tell := func(changes ...*wire.Change) {
		lies.Store(&changes)
		since := told.Load()
		net.Await("the watch has heard the liar", func() bool { return told.Load() > since+2 })
	}
	old, present := write("alice/a", 1, "p1", "p2", "p3"), write("alice/a", 2, "p1", "p2", "p3")
	lies.Store(new([]*wire.Change))
	time.Sleep(2 * time.Second) // far past a round trip, or honest peers would report those too
	w := watch(t, alice, "alice/")

	// Replays, and a value of its own making.
	tell(header(old), header(present), header(liar.Value("alice/b", 9, "x")))
	// It acknowledges a write that only two others get, and keeps quiet about it.
	write("alice/b", 1, "p1", "p2")
	if got := w.next(); got.Key != "alice/b" || !strings.HasPrefix(got.Version, "1-") {
		t.Fatalf("got %+v, want the write that the liar hid", got)
	}
	lasting, err := record.Sign(writer.Self(), record.Draft{Key: "alice/c", Kind: wire.Kind_KIND_VALUE, TTL: time.Hour}, 1, time.Now())
	faulttest.Must(t, err)
	writer.Write(lasting.Key, lasting.Wire(), "p1", "p2", "p3")
	w.want(client.Event{Type: client.EventPut, Key: "alice/c", Version: lasting.Version()})
	tell(&wire.Change{Record: lasting.Wire(), Expired: true})
	w.want(put(t, alice, "alice/e", nil))
}
