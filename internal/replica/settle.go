package replica

import (
	"cmp"
	"context"
	"slices"

	"example.com/orthant/acl"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// A body this small comes with every replica's answer, and saves a round trip.
const settleInline = 2 << 10

// Settle brings one register of a key that this peer is taking over up to every
// write that was acknowledged before state's change of layout began. Settle a
// key's list before its value.
func (r *Replica) Settle(ctx context.Context, state *ledger.State, key acl.Key, register wire.Register) (err error) {
	c := &call{Replica: r, caller: r.Guard.Absent(r.View.Self().Identity()), key: key, state: state}
	if c.list, err = r.Store.Get(key, wire.Register_REGISTER_ACCESS, 0); err != nil {
		return err
	}
	return c.settle(ctx, register)
}

// settle ends once this replica holds at least what each of a quorum of the old
// ones does. Any quorum will do, so it aims for the one with the oldest records,
// and a liar gains nothing by showing a newer one that it will not hand over.
func (c *call) settle(ctx context.Context, register wire.Register) error {
	group := c.state.Layout().Group(c.partition())
	var heard []fanout.Answer[glimpse]
	var failure error
	for answer := range fanout.Ask(ctx, fanout.All(group.Replicas), c.peeker(register, settleInline)) {
		// The list may have changed since it was copied, and the value after it.
		if list := answer.Value.list; answer.Err == nil && record.Compare(list, c.list) > 0 {
			if answer.Err = c.adopt(ctx, list, nil); answer.Err == nil {
				c.list = list
			}
		}
		if answer.Err != nil {
			failure = cluster.MoreTelling(failure, answer.Err)
			continue
		}
		heard = append(heard, answer)
		slices.SortFunc(heard, func(a, b fanout.Answer[glimpse]) int { return record.Compare(a.Value.held, b.Value.held) })
		for _, candidate := range heard[min(group.Quorum-1, len(heard)):] {
			if failure = c.adopt(ctx, candidate.Value.held, holdersOf(candidate.Value.held, heard)); failure == nil {
				return nil
			}
		}
	}
	return fault.Unavailable.Errorf("cannot copy %q from a quorum of its replicas: %w", c.key, cmp.Or(failure, ctx.Err()))
}

func holdersOf(r *record.Record, heard []fanout.Answer[glimpse]) []pki.Name {
	var holders []pki.Name
	for _, answer := range heard {
		if record.Compare(answer.Value.held, r) == 0 {
			holders = append(holders, answer.Peer)
		}
	}
	return holders
}

// adopt fails unless this replica ends up with r, or with something newer.
func (c *call) adopt(ctx context.Context, r *record.Record, holders []pki.Name) error {
	if r == nil {
		return nil
	}
	held, err := c.Store.Get(c.key, r.Register(), 0)
	if err != nil || record.Compare(r, held) <= 0 {
		return err
	}
	admission, err := c.vet(ctx, r)
	if err != nil {
		return err
	}
	if !admission.Allow {
		return fault.Unavailable.Errorf("version %s is refused: %s", r.Version(), admission.Rule)
	}
	if !r.Whole() {
		if r, err = c.fetch(ctx, r, holders); err != nil {
			return err
		}
	}
	return c.keep(ctx, r, held, c.repairEvent(r, admission))
}

// fetch returns r with its body.
func (c *call) fetch(ctx context.Context, r *record.Record, holders []pki.Name) (*record.Record, error) {
	plan := fanout.Plan{Peers: c.View.Rank(holders), Patience: wire.Patience(r.Size)}
	var failure error
	for answer := range fanout.Ask(ctx, plan, c.peeker(r.Register(), r.Size)) {
		switch whole := answer.Value.held; {
		case answer.Err != nil:
			failure = answer.Err
		case whole.Is(r.Wire()) && whole.Whole():
			return whole, nil
		default:
			failure = fault.Unavailable.Errorf("%s no longer has version %s", answer.Peer, r.Version())
		}
	}
	return nil, failure
}
