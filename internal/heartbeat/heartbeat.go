// Package heartbeat has a peer watch its neighbours, testify in the ledger when one
// falls silent, and notice when it is cut off itself.
//
// A heartbeat takes any way that works, so a broken link is no failure. Whether
// there are enough witnesses is the ledger's question.
package heartbeat

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/reputation"
)

const (
	// Silences are measured in steps of this part of a period.
	ticksPerPeriod = 10
	// A beat that fails is repeated sooner, so that one lost session is no silence.
	retriesPerPeriod = 5
)

// Config describes a peer's heartbeats.
type Config struct {
	View    *cluster.View
	Period  time.Duration
	Timeout time.Duration // longer than Period
	Log     *slog.Logger

	// Ping returns what the peer says of itself, and Pong takes each answer.
	Ping func() (*wire.Vitals, *wire.Mark)
	Pong func(from pki.Name, news *wire.News)
	// Assessed hears at every tick how well the peer is connected.
	Assessed func(Connectivity)
	// Disputed hears as often of each neighbour whose ledger is another, or stays at another length.
	Disputed func(peer pki.Name, split bool)
}

type watcher struct {
	Config
	detector detector
	links    map[pki.Name]*link
	own      []pki.Name // the links that the overlay gives this peer, among all that it watches
	errands  sync.WaitGroup

	found      atomic.Pointer[findings]
	testifying atomic.Bool
	searching  atomic.Bool

	connectivity Connectivity
	canvassing   atomic.Bool
	canvassed    time.Time
}

// findings are good for as long as the detector goes on observing.
type findings struct {
	of      map[pki.Name]ledger.Condition
	state   *ledger.State
	expires time.Time
}

type link struct {
	made    time.Time
	sent    time.Time
	lag     lag
	beating atomic.Bool
	split   atomic.Bool // has been logged
	silent  bool        // has been logged
}

// Run sends heartbeats and testifies, until ctx ends.
func Run(ctx context.Context, config Config) {
	tick := config.Period / ticksPerPeriod
	w := &watcher{Config: config, detector: detector{tick: tick, recently: min(2*config.Period, (config.Period+config.Timeout)/2)}}
	defer w.errands.Wait()
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	var state *ledger.State
	for inTouch := time.Now(); ; {
		if latest := w.View.State(); latest != state {
			state = latest
			w.relink(state)
		}
		now, signs := time.Now(), map[pki.Name]sign{}
		for peer, l := range w.links {
			// Its silence is this peer's own doing, and no failure.
			if w.View.Tier(peer) == reputation.Blocked {
				continue
			}
			w.beat(ctx, now, peer, l)
			signs[peer] = sign{w.View.Answered(peer), state.Standing(peer).UpSince}
			if signs[peer].answered.After(inTouch) {
				inTouch = signs[peer].answered
			}
		}
		w.detector.observe(now, signs, len(state.Layout().Members) == 1 && state.Layout().Has(w.View.Name()))
		w.judge(ctx, now, state)
		w.assess(ctx, now)
		if len(signs) > 0 && now.Sub(inTouch) > w.detector.recently {
			// The links may have moved, or be links no more.
			w.errand(&w.searching, func() { _ = w.View.Refresh(ctx) })
			inTouch = now.Add(-w.Period)
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}

// watchedBy returns the peers that self sends heartbeats to: its neighbours, those that
// it has accused and, for a coordinator, those that anyone has. So a case is
// followed up even after the overlay has closed around it.
func watchedBy(state *ledger.State, self pki.Name) []pki.Name {
	// With many copies, a failure takes more witnesses than there are coordinators.
	jury := state.Linked()
	jury = jury[:min(len(jury), 2*state.Layout().Liars+2)]
	coordinates := slices.Contains(state.Coordinators(), self) || state.Layout().Liars > 1 && slices.Contains(jury, self)
	if !state.IsMember(self) {
		return slices.Clone(state.Coordinators())
	}
	neighbours := state.Watches(self)
	return slices.DeleteFunc(state.Peers(), func(peer pki.Name) bool {
		standing := state.Standing(peer)
		if peer == self || standing.Condition == ledger.Lost || standing.Course == ledger.Removed {
			return true
		}
		followedUp := state.Testimony(self, peer) != ledger.Up || coordinates && (state.Accused(peer) || standing.Condition == ledger.Failed)
		return !followedUp && !slices.Contains(neighbours, peer)
	})
}

func (w *watcher) relink(state *ledger.State) {
	links := map[pki.Name]*link{}
	for _, peer := range watchedBy(state, w.View.Name()) {
		if links[peer] = w.links[peer]; links[peer] == nil {
			links[peer] = &link{made: time.Now()}
		}
	}
	w.links, w.own = links, state.GraphOf(w.View.Name()).Links(w.View.Name())
}

// errand runs do in the background, unless the last such errand is still running.
func (w *watcher) errand(running *atomic.Bool, do func()) bool {
	if running.Swap(true) {
		return false
	}
	w.errands.Go(func() {
		defer running.Store(false)
		do()
	})
	return true
}

func (w *watcher) beat(ctx context.Context, now time.Time, peer pki.Name, l *link) {
	pause := w.Period
	if w.View.Answered(peer).Before(l.sent) {
		pause /= retriesPerPeriod
	}
	if now.Sub(l.sent) < pause-w.detector.tick/2 {
		return
	}
	if w.errand(&l.beating, func() { w.exchange(ctx, peer, l) }) {
		l.sent = now
	}
}

func (w *watcher) exchange(ctx context.Context, peer pki.Name, l *link) {
	// Not the whole timeout, so that the next beat can take another way in time.
	ctx, cancel := context.WithTimeout(ctx, min(max(w.Period, w.Timeout/3), 3*w.Period))
	defer cancel()
	vitals, mark := w.Ping()
	news, err := w.View.Exchange(ctx, peer, vitals, mark)
	if err == nil {
		w.Pong(peer, news)
		l.lag.observe(w.View.State().Head().Index, news.GetHead().GetIndex(), time.Now())
	}
	if split := errors.Is(err, cluster.ErrSplit); (split || err == nil) && l.split.Swap(split) != split && split {
		w.Log.Error("the ledger is split", "peer", peer, "error", err)
	}
}
