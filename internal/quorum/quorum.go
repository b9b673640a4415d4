// Package quorum reads and writes keys on behalf of a caller that trusts no peer.
//
// Any two quorums of a key's replicas share an honest one, and every record is
// signed. So the newest record in a quorum is at least the last one acknowledged,
// whatever the others claim. A read returns it only once a quorum holds it, which
// makes reads and writes linearizable. Compare-and-swap adds a round of Paxos: see
// swap.go. The parts of large values take the same quorums: see part.go.
//
// A Client is safe for concurrent use.
package quorum

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/crew"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/record"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

const (
	// Patience is how long a step is retried when its context has no deadline.
	Patience = 15 * time.Second
	// The first try at a step has this long, and each later one twice the last.
	firstTimeout = time.Second
)

// again is the failure of a try that has learned something, which makes another
// worth it at once.
type again struct{ error }

func (a again) Unwrap() error { return a.error }

func isAgain(err error) bool {
	_, is := errors.AsType[again](err)
	return is
}

var errBehind = again{fault.Unavailable.Errorf("no quorum yet: the layout or the access list has changed")}

// Client runs the protocol for one identity.
type Client struct {
	view       *cluster.View
	link       *link
	callers    *crew.Crew
	signer     *record.Signer
	stragglers *stragglers
	agency     record.Agency // zero unless a gateway acts for a user
}

// New returns a client that calls through view.
func New(view *cluster.View) *Client {
	return &Client{view: view, link: newLink(), callers: &crew.Crew{}, signer: record.NewSigner(view.Self), stragglers: &stragglers{}}
}

// For returns the client as it acts for a user.
func (c *Client) For(agency record.Agency) *Client {
	agent := *c
	agent.agency = agency
	return &agent
}

// Agency returns what the client's calls and records say of whom it acts for.
func (c *Client) Agency() record.Agency { return c.agency }

// Wait waits for writes to reach the replicas beyond their quorum, or to give up
// on them. No operation may be running.
func (c *Client) Wait() { c.stragglers.Wait() }

// Operation is one caller's work on one key. Its steps share an id in the audit
// logs, and the newest access list that any of them has seen. It is not safe for
// concurrent use.
type Operation struct {
	*Client
	// One has the operation make do with a single replica: see one.go.
	One bool
	// Hearsay says that a peer named the key, so that a denial is not held against the caller.
	Hearsay bool

	key          acl.Key
	partition    overlay.Partition
	parent       acl.Key // what errors speak of: the key itself, unless that names a part
	id           uint64
	list         *record.Record
	listAttested bool             // an honest replica has shown it
	checked      []*record.Record // replicas mostly agree, so a signature is checked once

	timeout  time.Duration // of the present try
	informed bool          // a quorum has had its say on the list and the ledger
}

// Begin starts an operation.
func (c *Client) Begin(key acl.Key) *Operation {
	return &Operation{Client: c, key: key, partition: overlay.PartitionOf(string(key)), parent: key, id: rand.Uint64()} //nolint:gosec // it only groups lines of a log
}

// List returns the newest access list that the operation has seen.
func (o *Operation) List() acl.List { return o.list.List() }

// ListRecord returns that list as its owner signed it, or nil.
func (o *Operation) ListRecord() *record.Record { return o.list }

func (o *Operation) self() pki.Name { return cmp.Or(o.agency.User, o.view.Name()) }

// retry runs step until it does not fail as unavailable, or time is up.
func (o *Operation) retry(ctx context.Context, step func() error) error {
	deadline, bounded := ctx.Deadline()
	if !bounded {
		deadline = time.Now().Add(Patience)
	}
	var backoff fanout.Backoff
	var failure error
	for o.timeout = firstTimeout; ; {
		err := step()
		if !errors.Is(err, fault.Unavailable) || isFinal(err) {
			return err
		}
		// A try that was cut short says less of the cause than the one before.
		if failure == nil || errors.Is(failure, errBehind) || ctx.Err() == nil && !errors.Is(err, errBehind) {
			failure = err
		}
		if ctx.Err() != nil || time.Now().After(deadline) {
			return giveUp(ctx, failure)
		}
		if isAgain(err) {
			continue
		}
		if fault.RetryAfter(err) == 0 {
			_ = o.view.Refresh(ctx) // peers may have moved; if none answers, the next try says so
		}
		if !backoff.Wait(ctx, err) {
			return giveUp(ctx, failure)
		}
		o.timeout = max(min(2*o.timeout, time.Until(deadline), Patience), firstTimeout)
	}
}

func giveUp(ctx context.Context, failure error) error {
	if ctx.Err() == nil || errors.Is(failure, ctx.Err()) {
		return failure
	}
	return fault.Unavailable.Errorf("%w (%w)", failure, ctx.Err()).WithRetryAfter(fault.RetryAfter(failure))
}
