package client

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

// Recover gives the ledger new coordinators after a majority of them are lost, which
// only an admin may. It removes for good those that do not answer, and returns their
// names. All else in the ledger stands. It refuses while a majority answers.
//
// Make sure that they are gone: their data is never used again, and if they are only
// cut off there will be two clusters.
func (c *Client) Recover(ctx context.Context) (removed []string, err error) {
	if self := c.view.Self().Identity(); self.Role != pki.Admin {
		return nil, fault.Denied.Errorf("%s has the role %s, and only an admin may recover the ledger", self.Name, self.Role)
	}
	if c.route == Direct {
		return nil, fault.Invalid.Errorf("a recovery needs circuits, to tell a lost coordinator from one that only this client cannot reach")
	}
	err = c.onCluster(ctx, func(ctx context.Context) error {
		_ = c.view.PullCA(ctx) // it may have heard of a last block that no survivor has
		results, err := c.rollCall(ctx)
		if err != nil {
			return err
		}
		state := c.view.State()
		silent, blank := absentees(state, results)
		block, err := state.Recover(c.view.Self(), silent, blank)
		if err != nil {
			return err
		}
		removed = nameStrings(silent)
		return c.deliver(ctx, state, block, slices.DeleteFunc(state.Peers(), func(peer pki.Name) bool { return results.of(peer) != nil }))
	})
	return removed, err
}

// rollCall fails if a majority of the coordinators can still sit. It asks twice, because
// a coordinator that is taken for lost is removed for good.
func (c *Client) rollCall(ctx context.Context) (probes, error) {
	results := probes{}
	for range 2 {
		round, err := c.probe(ctx, (*ledger.State).Peers)
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		for peer, result := range round {
			if result.err == nil || results.of(peer) != nil {
				results[peer] = result
			}
		}
		state := c.view.State()
		silent, blank := absentees(state, results)
		if sitting := len(state.Coordinators()) - len(silent) - len(blank); sitting >= state.Majority() {
			return nil, fault.Invalid.Errorf("%d of the %d coordinators answer, so the ledger needs no recovery", sitting, len(state.Coordinators()))
		}
	}
	return results, nil
}

// absentees returns the coordinators that do not answer, and those that have lost their data.
func absentees(state *ledger.State, results probes) (silent []pki.Name, blank map[pki.Name]string) {
	blank = map[pki.Name]string{}
	for _, coordinator := range state.Coordinators() {
		switch {
		case errors.Is(results.of(coordinator), fault.Denied), errors.Is(results.of(coordinator), cluster.ErrSplit):
			// It is there, and only this client is not welcome.
		case results.of(coordinator) != nil:
			silent = append(silent, coordinator)
		case results.hasForgotten(state, coordinator):
			blank[coordinator] = results[coordinator].vitals.GetIncarnation()
		}
	}
	return silent, blank
}

// deliver hands a recovery to the survivors. The client's own ledger takes it only from
// them, in case the old coordinators have come back and were quicker.
func (c *Client) deliver(ctx context.Context, before *ledger.State, block *wire.Block, survivors []pki.Name) error {
	ctx, cancel := patient(ctx)
	defer cancel()
	after, err := before.Extend(block)
	if err != nil {
		return err
	}
	said := &wire.Broadcast{News: &wire.News{Head: after.Head().Wire(), Blocks: []*wire.Block{block}}}
	tell := func(ctx context.Context, peer pki.Name) (struct{}, error) {
		if err := c.view.Call(ctx, peer, transport.Control, wire.MethodBroadcast, said, &wire.Empty{}); err != nil {
			return struct{}{}, err
		}
		return struct{}{}, c.view.Pull(ctx, peer)
	}
	var failure error
	for answer := range fanout.Ask(ctx, fanout.All(survivors), tell) {
		failure = cluster.MoreTelling(failure, answer.Err)
	}
	if c.view.State().Head().Index < after.Head().Index || c.view.Contradicts(after.Head().Wire()) {
		return fault.Unavailable.Errorf("no peer has taken the recovery: %w", cmp.Or(failure, error(cluster.ErrSplit)))
	}
	return nil
}

// AcceptLoss lets repair go on for the partitions that [Status.Stranded] counts, with
// whatever copies are left, which only an admin may. Their keys may go back to older
// values or vanish. If peers have failed and there are too few others, remove them first.
func (c *Client) AcceptLoss(ctx context.Context) error {
	return c.onCluster(ctx, func(ctx context.Context) error {
		return c.submit(ctx, func(state *ledger.State) (*wire.Entry, error) {
			switch {
			case state.Stranded() == 0:
				return nil, nil
			case state.Next() == nil:
				return nil, fault.Unavailable.Errorf("too few peers are up to hold the copies").WithHint("add peers, or remove those that have failed")
			}
			return state.Salvage(c.view.Self())
		})
	})
}
