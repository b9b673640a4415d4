package cluster

import (
	"cmp"
	"context"
	"errors"
	"time"

	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

const (
	// An offer outlasts an election among the coordinators.
	offerTimeout = 5 * time.Second
	// How long a change waits to be heard by every peer. Those that miss it hear
	// with their next heartbeat.
	spreadTimeout = time.Second
)

// Goal returns the entry that state still lacks, or nil if it lacks none. It is
// asked again whenever the ledger has grown, so a retry never applies twice.
type Goal func(state *ledger.State) (*wire.Entry, error)

// Submit works towards goal until it is met, cannot be met, or ctx ends.
func (v *View) Submit(ctx context.Context, goal Goal) error {
	var backoff fanout.Backoff
	for {
		state := v.State()
		entry, err := goal(state)
		if entry == nil || err != nil {
			return err
		}
		if err := state.Check(entry); err != nil {
			return err
		}
		refusals, failure := v.offer(ctx, state, entry)
		if v.State() != state {
			continue
		}
		_ = v.Refresh(ctx) // failure already says why nobody answers
		if refusals >= state.Majority() {
			if v.State() != state {
				continue
			}
			return failure
		}
		if !backoff.Wait(ctx, failure) {
			return fault.Unavailable.Errorf("the coordinators did not confirm the change, and may still make it: %w",
				cmp.Or(failure, ctx.Err())).WithHint("a majority of the coordinators must be up and have their data; see peer status, and peer cluster recover")
		}
	}
}

// offer hands entry to every coordinator, so that it does not matter which leads.
// It returns as soon as the ledger has grown.
func (v *View) offer(ctx context.Context, state *ledger.State, entry *wire.Entry) (refusals int, failure error) {
	ctx, cancel := context.WithTimeout(ctx, offerTimeout)
	defer cancel()
	request := &wire.SubmitRequest{LedgerIndex: state.Head().Index, Entry: entry, Address: v.book.current().addresses[v.Name()].signed}
	submit := func(ctx context.Context, coordinator pki.Name) (struct{}, error) {
		if err := v.Call(ctx, coordinator, transport.Data, wire.MethodSubmit, request, &wire.Empty{}); err != nil {
			return struct{}{}, err
		}
		return struct{}{}, v.Pull(ctx, coordinator)
	}
	for answer := range fanout.Ask(ctx, fanout.All(state.Coordinators()), submit) {
		if v.State() != state {
			break
		}
		// A short wait is sat out, and a long one is the caller's to know of.
		if errors.Is(answer.Err, fault.Denied) || errors.Is(answer.Err, fault.Invalid) || fault.RetryAfter(answer.Err) > offerTimeout {
			refusals++
		}
		failure = MoreTelling(failure, answer.Err)
	}
	return refusals, failure
}

// Introduce puts the view's identity in the ledger, unless it is there.
func (v *View) Introduce(ctx context.Context) error {
	return v.Submit(ctx, func(state *ledger.State) (*wire.Entry, error) {
		self := v.Self()
		if state.HasHad(v.Name(), self.Identity().Key) {
			return nil, nil
		}
		entry, err := ledger.Introduce(self)
		if err != nil {
			return nil, err
		}
		return state.Towards(self.Trust(), entry.GetIntroduction())
	})
}

// Spread tells every linked member of the view's head, and of its address if it has
// one. It gives them a moment to catch up. Unlike a broadcast, it relies on no other peer.
func (v *View) Spread(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, spreadTimeout)
	defer cancel()
	question := v.Question()
	question.CatchUp, question.Address = true, v.book.current().addresses[v.Name()].signed
	fanout.Tell(ctx, v.State().Linked(), func(ctx context.Context, peer pki.Name) error {
		var news wire.News
		if err := v.Call(ctx, peer, transport.Control, wire.MethodSync, question, &news); err != nil {
			return err
		}
		return v.learn(ctx, peer, &news)
	})
}
