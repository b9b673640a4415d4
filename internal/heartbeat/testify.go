package heartbeat

import (
	"context"
	"time"

	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

func (w *watcher) judge(ctx context.Context, now time.Time, state *ledger.State) {
	found := &findings{w.detector.findings(w.Timeout, state.Settings().RepairDelay), state, now.Add(w.Period)}
	w.found.Store(found)
	for peer, condition := range found.of {
		switch l, silent := w.links[peer], condition != ledger.Up; {
		case silent && !l.silent:
			l.silent = true
			w.Log.Warn("peer does not answer", "peer", peer)
		case !silent && l.silent:
			l.silent = false
			w.Log.Info("peer answers again", "peer", peer)
		}
	}
	if peer, _ := w.untold(state); peer != "" {
		w.errand(&w.testifying, func() { w.testify(ctx) })
	}
}

// untold returns a finding that the ledger lacks, or no name if there is none.
func (w *watcher) untold(state *ledger.State) (pki.Name, ledger.Condition) {
	self, found := w.View.Name(), w.found.Load()
	if time.Now().After(found.expires) || !state.IsMember(self) || !state.Standing(self).Linked() {
		return "", ledger.Up
	}
	for peer, condition := range found.of {
		standing := state.Standing(peer)
		current := state.IsMember(peer) && standing.UpSince == found.state.Standing(peer).UpSince
		if current && condition != state.Testimony(self, peer) && (condition == ledger.Up || condition > standing.Condition) {
			return peer, condition
		}
	}
	return "", ledger.Up
}

func (w *watcher) testify(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, w.Timeout)
	defer cancel()
	// What is still true is tried again at the next tick.
	_ = w.View.Submit(ctx, func(state *ledger.State) (*wire.Entry, error) {
		peer, condition := w.untold(state)
		if peer == "" {
			return nil, nil
		}
		return state.Testify(w.View.Self(), peer, condition)
	})
}
