package testnet

import (
	"context"
	"time"

	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// Stall begins a change of layout that stays open: a peer named ghost joins, and never answers.
func (n *Net) Stall() {
	n.t.Helper()
	ctx, cancel := context.WithTimeout(n.t.Context(), patience)
	defer cancel()
	ghost := n.Caller("ghost", pki.Peer)
	faulttest.Must(n.t, ghost.Advertise(ctx, ghost.Self(), n.DeadEnd(), time.Now()))
	faulttest.Must(n.t, ghost.Submit(ctx, func(state *ledger.State) (*wire.Entry, error) {
		if state.IsMember(ghost.Name()) {
			return nil, nil
		}
		return state.Join(ghost.Self(), "", "ghost")
	}))
	n.Await("the change has begun", func() bool { return n.State().Next().Has(ghost.Name()) })
}
