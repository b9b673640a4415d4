package heartbeat

import (
	"context"
	"sync"
	"time"
)

// Connectivity is how well a peer is tied into the cluster, by its own account.
type Connectivity struct {
	Links    int
	Down     int // of those, how many have not answered lately
	Disputes int // neighbours whose ledger is another, or stays at another length
}

// CutOff reports whether most of the links are gone.
func (c Connectivity) CutOff() bool { return 2*c.Down > c.Links }

// lag is the time for which the two ends of a link have had ledgers of different lengths.
type lag struct {
	mu    sync.Mutex
	since time.Time // zero while they are level
	index uint64    // that the shorter has to reach
}

func (l *lag) observe(own, theirs uint64, now time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if own == theirs {
		l.since = time.Time{}
	} else if l.since.IsZero() || min(own, theirs) >= l.index {
		l.since, l.index = now, max(own, theirs)
	}
}

// exceeds goes by the last answer, since silence says nothing of a ledger.
func (l *lag) exceeds(limit time.Duration, answered time.Time) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return !l.since.IsZero() && answered.Sub(l.since) > limit
}

// assess says how things stand, and while they are bad has the peer hear from other members:
// its neighbours may be keeping the cluster from it.
func (w *watcher) assess(ctx context.Context, now time.Time) {
	found := Connectivity{Links: len(w.own)}
	for _, peer := range w.own {
		if w.links[peer] != nil && now.Sub(w.links[peer].made) > w.detector.recently && now.Sub(w.View.Answered(peer)) > w.detector.recently {
			found.Down++
		}
	}
	for peer, l := range w.links {
		if l.split.Load() || l.lag.exceeds(w.Timeout, w.View.Answered(peer)) {
			found.Disputes++
			w.Disputed(peer, l.split.Load())
		}
	}
	w.logChange(w.connectivity, found)
	w.connectivity = found
	w.Assessed(found)
	if (found.CutOff() || found.Disputes > 0) && now.Sub(w.canvassed) >= w.Period && w.errand(&w.canvassing, func() { w.View.Canvass(ctx) }) {
		w.canvassed = now
	}
}

func (w *watcher) logChange(was, is Connectivity) {
	switch {
	case is.CutOff() && !was.CutOff():
		w.Log.Warn("most links are gone; dialling other members", "links", is.Links, "down", is.Down)
	case was.CutOff() && !is.CutOff():
		w.Log.Info("most links are up again", "links", is.Links, "down", is.Down)
	}
	switch {
	case is.Disputes > 0 && was.Disputes == 0:
		w.Log.Warn("neighbours disagree on the ledger; dialling other members", "neighbours", is.Disputes)
	case was.Disputes > 0 && is.Disputes == 0:
		w.Log.Info("neighbours agree on the ledger again")
	}
}
