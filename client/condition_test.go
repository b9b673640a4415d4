package client_test

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/orthant/client"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/testnet"
)

func TestConditions(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	alice, bob := net.Client("alice"), net.Client("bob")
	refused := func(c *client.Client, options client.PutOptions, kind fault.Kind, cause string) {
		t.Helper()
		_, err := c.Put(t.Context(), "alice/a", []byte("refused"), &options)
		faulttest.Want(t, err, kind, cause)
	}
	refused(alice, client.PutOptions{IfVersion: "1-00"}, fault.Conflict, "has no value")
	first := put(t, alice, "alice/a", "same", &client.PutOptions{IfAbsent: true, Writers: []string{"bob"}})
	refused(alice, client.PutOptions{IfAbsent: true, Writers: []string{}}, fault.Conflict, "already has a value")
	// It would tell one who may only write whether a guess of the version is right.
	refused(bob, client.PutOptions{IfVersion: first.Version}, fault.Denied, "not a reader")

	second := put(t, alice, "alice/a", "same", &client.PutOptions{IfVersion: first.Version})
	refused(alice, client.PutOptions{IfVersion: first.Version}, fault.Conflict, "is at version "+second.Version)
	faulttest.Want(t, alice.DeleteIf(t.Context(), "alice/a", ""), fault.Conflict, "is at version")
	if info := wantValue(t, alice, "alice/a", "same"); info.Version != second.Version || len(info.Writers) != 1 {
		t.Errorf("the key changed to %+v", info)
	}
	faulttest.Must(t, alice.DeleteIf(t.Context(), "alice/a", second.Version))

	large := noise(2 * chunk)
	third := put(t, alice, "alice/a", large, &client.PutOptions{IfAbsent: true})
	wantValue(t, alice, "alice/a", large)
	overtake := interlude(func() { put(t, bob, "alice/a", "meanwhile", nil) })
	_, err := alice.PutFrom(t.Context(), "alice/a", interrupted(large, overtake), &client.PutOptions{IfVersion: third.Version})
	faulttest.Want(t, err, fault.Conflict, "is at version")
	wantValue(t, alice, "alice/a", "meanwhile")
}

func TestALeaseHasOneHolderAndRisingFences(t *testing.T) {
	t.Parallel()
	alice := testnet.Start(t, 4).Client("alice")
	var holders, highest atomic.Int64
	var rivals errgroup.Group
	for range 8 {
		rivals.Go(func() error {
			lease, err := alice.Acquire(t.Context(), "alice/lock", time.Hour)
			for errors.Is(err, client.ErrConflict) {
				lease, err = alice.Acquire(t.Context(), "alice/lock", time.Hour)
			}
			if err != nil {
				return err
			}
			if before := highest.Swap(lease.Fence()); holders.Add(1) != 1 || before >= lease.Fence() {
				t.Errorf("fence %d follows %d, with %d holders", lease.Fence(), before, holders.Load())
			}
			time.Sleep(10 * time.Millisecond)
			holders.Add(-1)
			return lease.Release(t.Context())
		})
	}
	faulttest.Must(t, rivals.Wait())
}

func TestALeaseLastsWhileItsHolderIsInTouch(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1)
	alice := net.Client("alice")
	_, err := alice.Acquire(t.Context(), "alice/lock", time.Millisecond)
	faulttest.Want(t, err, fault.Invalid, "a second at least")

	const ttl = 5 * time.Second // a crowded machine must not lose it
	first, err := net.Connect("alice", "holder").Acquire(t.Context(), "alice/lock", ttl)
	faulttest.Must(t, err)
	net.Await("the lease is renewed", func() bool {
		info, err := alice.Stat(t.Context(), "alice/lock")
		return err == nil && info.Time.UnixMicro() > first.Fence()
	})
	_, err = alice.Acquire(t.Context(), "alice/lock", ttl)
	faulttest.Want(t, err, fault.Conflict, "held by alice")
	faulttest.Must(t, context.Cause(first.Context()))

	net.Cut("holder", "p1")
	var second *client.Lease
	net.Await("the lease is free", func() bool {
		second, err = alice.Acquire(t.Context(), "alice/lock", ttl)
		return !errors.Is(err, client.ErrConflict)
	})
	faulttest.Must(t, err)
	faulttest.Want(t, context.Cause(first.Context()), fault.Unavailable, "could not be renewed")
	if second.Fence() <= first.Fence() {
		t.Errorf("fence %d follows %d", second.Fence(), first.Fence())
	}
	net.Heal()
	faulttest.Want(t, first.Release(t.Context()), fault.Conflict, "has run out")
	faulttest.Must(t, second.Release(t.Context()))
	faulttest.Want(t, context.Cause(second.Context()), fault.Other, "released")
}
