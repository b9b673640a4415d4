package replica

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/acl/engine"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

// A body this small comes with every replica's answer, and saves a round trip.
const settleInline = 2 << 10

var (
	errUnvouched = fault.Unavailable.Errorf("its writer may not write, and too few replicas vouch for it")
	errTooFew    = fault.Unavailable.Errorf("too few of them are left")
)

// Settle brings one register of a key that this peer is taking over up to every
// write that was acknowledged before state's change of layout began. Settle a
// key's list before its value.
func (r *Replica) Settle(ctx context.Context, state *ledger.State, key acl.Key, register wire.Register) error {
	c, err := r.own(state, key)
	if err != nil {
		return err
	}
	return c.settle(ctx, register)
}

// ListsCopied notes that state's handoff has brought the lists of a partition.
func (r *Replica) ListsCopied(state *ledger.State, partition overlay.Partition) {
	r.listsCopied[partition].Store(state.Epoch())
}

// survey is what a key's sources hold, oldest first.
type survey []fanout.Answer[glimpse]

func (s survey) peers(match func(glimpse) bool) []pki.Name {
	var peers []pki.Name
	for _, answer := range s {
		if match(answer.Value) {
			peers = append(peers, answer.Peer)
		}
	}
	return peers
}

func (s survey) holders(r *record.Record) []pki.Name {
	return s.peers(func(seen glimpse) bool { return record.Compare(seen.held, r) == 0 })
}

func (s survey) vouchers(r *record.Record) []pki.Name {
	return s.peers(func(seen glimpse) bool { return record.Compare(seen.held, r) == 0 && !seen.doubted })
}

// settle ends once this replica holds at least what each of a quorum of the old
// ones does. Any quorum will do, so it aims for the one with the oldest records,
// and a liar gains nothing by showing a newer one that it will not hand over.
func (c *call) settle(ctx context.Context, register wire.Register) error {
	sources := c.state.Sources(c.partition())
	var heard survey
	var peers []pki.Name
	var failure error
	for answer := range fanout.Ask(ctx, fanout.All(sources.Usable), c.peeker(register, settleInline)) {
		if answer.Err == nil {
			answer.Err = c.adoptList(ctx, answer.Value.list, c.vet)
		}
		if answer.Err != nil {
			failure = cluster.MoreTelling(failure, answer.Err)
			continue
		}
		heard, peers = append(heard, answer), append(peers, answer.Peer)
		slices.SortFunc(heard, func(a, b fanout.Answer[glimpse]) int { return record.Compare(a.Value.held, b.Value.held) })
		if len(heard) >= sources.Quorum {
			if failure = c.adoptAny(ctx, sources, heard, sources.Quorum-1); failure == nil {
				return nil
			}
		}
		if sources.Exhausted(peers) && sources.Suffice(peers) {
			return c.makeDo(ctx, sources, heard)
		}
	}
	if len(heard) == 0 && sources.Suffice(nil) {
		return nil
	}
	return fault.Unavailable.Errorf("cannot copy %q from a quorum of its replicas: %w", c.key, cmp.Or[error](failure, ctx.Err(), errTooFew))
}

// makeDo settles when no more sources are to be had. One that has failed takes
// the place of a liar, and leaves fewer records that could have been acknowledged.
func (c *call) makeDo(ctx context.Context, sources ledger.Sources, heard survey) error {
	// An acknowledged write, or a later one, is on this many of those that were heard.
	atLeast := max(sources.Quorum-max(sources.Copies-len(heard), sources.Liars), 1)
	floor := len(heard) - atLeast
	err := c.adoptAny(ctx, sources, heard, floor)
	r := heard[floor].Value.held
	if errors.Is(err, errUnvouched) && r.Register() == wire.Register_REGISTER_PROPOSAL {
		return nil // its endorser can no longer commit it
	}
	if !errors.Is(err, errUnvouched) || aheadOfClock(r) || r.Register() == wire.Register_REGISTER_PART {
		return err
	}
	if len(heard) < sources.Quorum && len(heard.vouchers(r)) > 0 {
		return c.adopt(ctx, r, heard, "taken on the word of the last replicas", false)
	}
	// To pass over it could bring back an older value, and to take it could let a former
	// writer plant one. So it is kept: a value is shown to no reader, and a list admits nobody.
	return c.adopt(ctx, r, heard, "kept in doubt: its writer may not write, and too few replicas vouch for it", true)
}

// adoptAny takes the oldest record from heard[floor:] that passes. It returns why the first did not.
func (c *call) adoptAny(ctx context.Context, sources ledger.Sources, heard survey, floor int) (failure error) {
	for _, candidate := range heard[floor:] {
		err := c.adoptIfSound(ctx, sources, heard, candidate.Value.held)
		if err == nil {
			return nil
		}
		failure = cmp.Or(failure, err)
	}
	return failure
}

func (c *call) adoptIfSound(ctx context.Context, sources ledger.Sources, heard survey, r *record.Record) error {
	if r == nil {
		return nil
	}
	if held, err := c.Store.Get(c.key, r.Register(), 0); err != nil || !r.Supersedes(held) {
		return err
	}
	switch decision, err := c.authorise(ctx, r); {
	case err != nil:
		return err
	case decision.Allow:
		return c.adopt(ctx, r, heard, decision.Rule, false)
	case sources.Attested(heard.vouchers(r)) && !aheadOfClock(r):
		return c.adopt(ctx, r, heard, vouched, false)
	}
	return fmt.Errorf("version %s: %w", r.Version(), errUnvouched)
}

// adoptList takes a list that came beside a value. It may have changed since it was
// copied, and the value after it.
func (c *call) adoptList(ctx context.Context, list *record.Record, vet func(context.Context, *record.Record) (engine.Decision, error)) error {
	if !list.Supersedes(c.list) {
		return nil
	}
	admission, err := vet(ctx, list)
	if err != nil {
		return err
	}
	if aheadOfClock(list) {
		return fault.Unavailable.Errorf("the access list cannot be taken: %s", admission.Rule)
	}
	// One that was acknowledged would have been vouched for. To fail would let a revoked
	// owner and one replica stop every call about the key.
	if !admission.Allow {
		return nil
	}
	held := c.list
	c.list = list
	return c.keep(ctx, list, held, c.repairEvent(list, admission))
}

// adopt fails unless this replica ends up with r, or with something newer.
func (c *call) adopt(ctx context.Context, r *record.Record, heard survey, rule string, doubted bool) error {
	held, err := c.Store.Get(c.key, r.Register(), 0)
	if err != nil || !r.WithDoubt(doubted).Supersedes(held) {
		return err
	}
	if !r.Storable(time.Now()) {
		if r, err = c.fetch(ctx, r, heard.holders(r)); err != nil {
			return err
		}
	}
	return c.keep(ctx, r.WithDoubt(doubted), held, c.repairEvent(r, engine.Decision{Allow: true, Rule: rule}))
}

// fetch returns r with its body.
func (c *call) fetch(ctx context.Context, r *record.Record, holders []pki.Name) (*record.Record, error) {
	plan := fanout.Plan{Peers: c.View.Rank(holders), Patience: wire.Patience(r.Size)}
	var failure error
	for answer := range fanout.Ask(ctx, plan, c.peeker(r.Register(), r.Size)) {
		switch whole := answer.Value.held; {
		case answer.Err != nil:
			failure = answer.Err
		case whole.Is(r.Wire()) && whole.Storable(time.Now()):
			return whole, nil
		default:
			failure = fault.Unavailable.Errorf("%s no longer has version %s", answer.Peer, r.Version())
		}
	}
	return nil, failure
}
