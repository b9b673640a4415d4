package node

import (
	"context"
	"fmt"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/repair"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
)

// followLayouts does this peer's part in each change of layout, until ctx ends.
func (n *Node) followLayouts(ctx context.Context) {
	var handled uint64
	for ctx.Err() == nil {
		state, outdated := n.view.Watch()
		if state.Epoch() == handled {
			select {
			case <-outdated:
			case <-ctx.Done():
			}
			continue
		}
		if err := n.adoptLayout(ctx, state); err == nil {
			handled = state.Epoch()
		} else if ctx.Err() == nil {
			n.log.Error("cannot follow the layout", "epoch", state.Epoch(), "error", err)
			fanout.Sleep(ctx, time.Second)
		}
	}
}

func (n *Node) adoptLayout(ctx context.Context, state *ledger.State) error {
	self := n.view.Name()
	if state.Next() == nil && state.Layout().Has(self) {
		n.log.Info("layout is in force", "epoch", state.Epoch(), "peers", len(state.Members()), "copies", state.Layout().Copies)
	}
	err := n.replica.Store.Retain(func(partition overlay.Partition) bool { return n.State().Holds(self, partition) })
	if err != nil || !state.Awaits(self) {
		return err
	}
	if err := repair.TakeOver(ctx, n.replica, state, n.log); err != nil {
		return err
	}
	return n.persist(ctx, "report the handoff as done", func(ctx context.Context) error {
		return n.view.Submit(ctx, func(now *ledger.State) (*wire.Entry, error) {
			if now.Epoch() != state.Epoch() || !now.Awaits(self) {
				return nil, nil
			}
			return now.Ready(n.config.Credential)
		})
	})
}

// logLedger writes the entries of each block after index to the audit log, until
// ctx ends.
func (n *Node) logLedger(ctx context.Context, index uint64) {
	for {
		state, outdated := n.view.Watch()
		for index < state.Head().Index {
			for _, block := range n.view.After(index) {
				index++
				summaries, _ := ledger.Summarise(block) // the chain has read it already
				for _, summary := range summaries {
					_ = n.guard.Audit.Append(audit.Event{ // a log that cannot take it records the gap
						Action: "ledger", Subject: summary.Author, Key: summary.Prefix, Outcome: audit.Allow,
						Reason: fmt.Sprintf("block %d: %s", index, summary.Text),
					})
				}
			}
		}
		select {
		case <-outdated:
		case <-ctx.Done():
			return
		}
	}
}
