package cluster

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

// Heartbeat exchanges news with a peer's links, once a period and whenever the
// ledger has grown, until ctx ends. It logs when a link falls silent for timeout,
// and when it is back.
func (v *View) Heartbeat(ctx context.Context, period, timeout time.Duration, log *slog.Logger) {
	var beats sync.WaitGroup
	defer beats.Wait()
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	links := map[pki.Name]*link{}
	for {
		state, outdated := v.Watch()
		peers := overlay.Links(v.Name(), state.Members(), state.Dimension())
		// One more at random, so that links that keep quiet cannot cut a peer off.
		if members := state.Peers(); len(members) > 0 {
			peers = append(peers, members[rand.N(len(members))]) //nolint:gosec // any spread will do
		}
		for _, peer := range slices.DeleteFunc(peers, func(peer pki.Name) bool { return peer == v.Name() }) {
			if links[peer] == nil {
				links[peer] = &link{log: log.With("peer", peer)}
			}
			if link := links[peer]; link.beating.TryLock() {
				beats.Go(func() {
					defer link.beating.Unlock()
					beat, cancel := context.WithTimeout(ctx, timeout)
					defer cancel()
					started := time.Now()
					if err := v.Pull(beat, peer); ctx.Err() == nil {
						link.note(err, started, time.Now().Add(-timeout))
					}
				})
			}
		}
		select {
		case <-ticker.C:
		case <-outdated:
		case <-ctx.Done():
			return
		}
	}
}

// link is how the heartbeats with one peer have gone.
type link struct {
	beating      sync.Mutex // guards the rest
	log          *slog.Logger
	failingSince time.Time // zero while it answers
	reported     bool
}

func (l *link) note(err error, started, overdue time.Time) {
	if err == nil {
		if l.reported {
			l.log.Info("peer answers again")
		}
		l.failingSince, l.reported = time.Time{}, false
		return
	}
	if l.failingSince.IsZero() {
		l.failingSince = started
	}
	switch {
	case l.reported:
	case errors.Is(err, ErrSplit):
		l.log.Error("the ledger is split", "error", err)
		l.reported = true
	case !l.failingSince.After(overdue):
		l.log.Warn("peer does not answer", "error", err)
		l.reported = true
	}
}
