package client

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/quorum"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
)

const (
	shortestLease = time.Second
	// A holder renews this often in each time to live,
	renewals = 3
	// and gives up this fraction of it early, for clocks that differ.
	leaseMargin = 10
)

// Lease is the hold of one caller on a key. It renews itself until it is released or lost.
type Lease struct {
	client *Client
	draft  record.Draft // whose body no other lease has
	fence  int64

	held    context.Context
	end     context.CancelCauseFunc
	stopped chan struct{}
}

// Acquire takes a lease on a key that has no value, and otherwise fails with [ErrConflict].
// If its holder dies, the key is free again within ttl, which is a second at least. The
// caller needs the rights to read and to write the key. ctx bounds only the acquiring.
func (c *Client) Acquire(ctx context.Context, key string, ttl time.Duration) (*Lease, error) {
	if ttl < shortestLease {
		return nil, fault.Invalid.Errorf("a lease lasts a second at least, not %s", ttl)
	}
	parsed, err := acl.ParseKey(key)
	if err != nil {
		return nil, err
	}
	l := &Lease{client: c, stopped: make(chan struct{}), draft: record.Draft{
		Key: parsed, Kind: wire.Kind_KIND_VALUE, ContentType: "text/plain", Body: fmt.Appendf(nil, "%s %s\n", c.Name(), rand.Text()), TTL: ttl,
	}}
	written, until, err := l.store(ctx, l.isFree)
	if err != nil {
		return nil, err
	}
	if !time.Now().Before(until) {
		return nil, fault.Unavailable.Errorf("the lease on %q ran out while it was being taken", key).WithHint("ask for a longer one")
	}
	l.fence = written.Time.UnixMicro()
	l.held, l.end = context.WithCancelCause(context.WithoutCancel(ctx))
	go l.renew(until)
	return l, nil
}

// Fence returns a number above that of every earlier lease on the key, provided that
// nothing but leases writes it. A holder may be paused and not know that its time is up, so
// what the lease guards should refuse a number below the highest that it has seen.
func (l *Lease) Fence() int64 { return l.fence }

// Context ends when the lease does. [context.Cause] says why.
func (l *Lease) Context() context.Context { return l.held }

// Release frees the key for the next holder. It fails with [ErrConflict] if the lease was
// no longer held.
func (l *Lease) Release(ctx context.Context) error {
	l.end(fault.Other.Errorf("the lease on %q was released", l.draft.Key))
	<-l.stopped
	return l.client.operate(string(l.draft.Key), func(key acl.Key, op *quorum.Operation) error {
		return l.client.deleteIf(ctx, key, op, l.isOwn)
	})
}

func (l *Lease) isFree(live *record.Record) error {
	if live != nil && !live.Expires.IsZero() {
		return fault.Conflict.Errorf("%q is held by %s", live.Key, live.Writer)
	}
	return absent(l.draft.Key)(live)
}

// isOwn goes by the value, since a renewal of unknown outcome may have changed the version.
func (l *Lease) isOwn(live *record.Record) error {
	if live == nil || live.SHA256 != sha256.Sum256(l.draft.Body) {
		return fault.Conflict.Errorf("the lease on %q has run out or was taken away", l.draft.Key)
	}
	return nil
}

// store writes the lease, and returns until when its holder may count on it.
func (l *Lease) store(ctx context.Context, check condition) (written *record.Record, until time.Time, err error) {
	err = l.client.operate(string(l.draft.Key), func(_ acl.Key, op *quorum.Operation) (err error) {
		written, err = l.client.swap(ctx, op, check, func(*record.Record) (record.Draft, announcement, error) {
			until = time.Now().Add(l.draft.TTL - l.draft.TTL/leaseMargin)
			return l.draft, nil, nil
		})
		return err
	})
	return written, until, err
}

func (l *Lease) renew(until time.Time) {
	defer close(l.stopped)
	// A timer of its own, so that no slow call can make the holder late.
	runOut := time.AfterFunc(time.Until(until), func() {
		l.end(fault.Unavailable.Errorf("the lease on %q could not be renewed in time", l.draft.Key))
	})
	defer runOut.Stop()
	for pause := l.draft.TTL / renewals; fanout.Sleep(l.held, min(pause, time.Until(until)/2)); {
		_, renewed, err := l.store(l.held, l.isOwn)
		switch {
		case err == nil:
			until = renewed
			runOut.Reset(time.Until(until))
		case !errors.Is(err, fault.Unavailable):
			l.end(err)
		}
	}
}
