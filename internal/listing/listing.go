// Package listing lists the keys under a prefix for a caller that trusts no peer.
//
// Every peer sends its own keys in order, a page at a time, and [Walk] merges them as
// far as a quorum of every partition has come. An acknowledged key is on an honest
// replica in any quorum, so none can be hidden. What a quorum does not say with one
// voice is settled by an ordinary read, so none can be added.
//
// A listing is no snapshot: each key is as it was at some time during the walk.
package listing

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"math/rand/v2"
	"sync"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/cover"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/quorum"
	"example.com/orthant/internal/record"
	"example.com/orthant/pki"
)

var (
	errOutdated = errors.New("the pages were made under an older ledger")
	errDisputed = fault.Unavailable.Errorf("no quorum: a peer keeps naming keys that have no value, and too few others answer").
			WithHint("peer status shows which peers are down")
)

// Query says what to list.
type Query struct {
	Prefix acl.Prefix
	After  acl.Key
	Bare   bool // also the keys that have an access list and no live value
	Wanted int  // if not zero, the caller stops after so many, and pages need be no longer
	// Patience is how long the walk may wait and get nowhere, unless its context has a deadline.
	Patience time.Duration
}

// Found is a key that the caller may read.
type Found struct {
	Key   acl.Key
	Value *record.Record // verified and without its body; if the key is bare, nil or not live
}

// Walk yields keys in byte order. It ends with an error if it cannot be sure of the next.
func Walk(ctx context.Context, view *cluster.View, reader *quorum.Client, query Query) iter.Seq2[Found, error] {
	return func(yield func(Found, error) bool) {
		w := &walk{Query: query, view: view, reader: reader, id: rand.Uint64()} //nolint:gosec // it only groups lines of a log
		err := errOutdated
		for errors.Is(err, errOutdated) {
			err = w.attempt(ctx, func(found Found) bool { return yield(found, nil) })
		}
		if err != nil {
			yield(Found{}, fmt.Errorf("list %q: %w", query.Prefix, err))
		}
	}
}

// walk is one listing. Its After moves on with each key that is settled.
type walk struct {
	Query
	view     *cluster.View
	reader   *quorum.Client
	id       uint64
	informed bool // a quorum has had its say on the ledger
}

// attempt is a walk's work under one layout.
type attempt struct {
	*walk
	state   *ledger.State
	groups  ledger.Groups
	merge   merge
	sources []*source
	pages   chan page // has room for one from each source
	failed  cover.Failures
	reads   map[acl.Key]*read
	running sync.WaitGroup

	waited time.Duration // since the walk last got anywhere
	heard  []pki.Name    // in that time
}

func (w *walk) attempt(ctx context.Context, yield func(Found) bool) error {
	state := w.view.State()
	a := &attempt{
		walk: w, state: state, groups: cover.Of(state.Layout(), state.Next()),
		merge: merge{position: w.After, shares: map[pki.Name]share{}}, failed: cover.Failures{}, reads: map[acl.Key]*read{},
	}
	for _, peer := range a.groups.Replicas() {
		a.sources = append(a.sources, &source{Line: cover.Line{View: w.view, Peer: peer}})
	}
	a.pages = make(chan page, len(a.sources))
	defer a.running.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	for a.merge.position != end {
		keys, horizon, err := a.nextRound(ctx)
		if err != nil {
			return err
		}
		for i, key := range keys {
			found, listed, err := a.settle(ctx, keys[i:min(i+readAhead, len(keys))])
			if err != nil || listed && !yield(found) {
				return err
			}
			if w.After = key; listed {
				a.noteProgress()
			} else if a.patience(ctx) <= 0 {
				// While an honest replica is down, a liar can make up keys for ever.
				return errDisputed
			}
		}
		a.merge.pass(horizon)
	}
	return nil
}

// nextRound waits until the horizon has moved.
func (a *attempt) nextRound(ctx context.Context) (keys []acl.Key, horizon acl.Key, err error) {
	for {
		if keys, horizon = a.merge.round(a.groups); horizon > a.merge.position {
			break
		}
		if err := a.await(ctx, nil); err != nil {
			return nil, "", err
		}
	}
	// Those who were silent may not have known of a grant that the others have now told of.
	if !a.informed {
		if a.informed = true; a.view.State() != a.state {
			return nil, "", errOutdated
		}
	}
	return keys, horizon, nil
}
