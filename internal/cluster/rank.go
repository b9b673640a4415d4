package cluster

import (
	"math/bits"
	"slices"
	"time"

	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

const (
	// Peers that answer within this rank alike, so that calls spread as the keys do.
	// Beyond it, they rank by doublings.
	latencyStep = 5 * time.Millisecond
	// Each so many calls a second count as one more step, or round trip if that is longer.
	busyLoad = 10_000
	// A peer that nobody has called for this long gets another chance.
	latencyMemory = 30 * time.Second
	// The most that a slow replica can cost a call, which leaves time to ask another.
	longestPatience = 600 * time.Millisecond
)

// Rank returns peers in a new slice, those most likely to answer well first: by
// reputation and availability, and within those by latency and load.
func (v *View) Rank(peers []pki.Name) []pki.Name {
	now := time.Now()
	return v.rankByStanding(sortedBy(peers, func(peer pki.Name) int {
		w := v.wayTo(peer)
		defer w.mu.Unlock()
		if now.Sub(w.answered) > latencyMemory {
			return 0
		}
		return slowness(w.latency, w.load)
	}))
}

// Patience returns how long to wait for peers before asking others too. It grows with
// their latency, or every call of a busy cluster would go to every replica.
func (v *View) Patience(peers []pki.Name) time.Duration {
	patience := wire.Patience(0)
	for _, peer := range peers {
		w := v.wayTo(peer)
		patience = max(patience, 3*w.latency)
		w.mu.Unlock()
	}
	return min(patience, longestPatience)
}

func slowness(latency time.Duration, load uint32) int {
	expected := latency + max(latency, latencyStep)*time.Duration(load/busyLoad)
	return bits.Len64(uint64(expected / latencyStep)) //nolint:gosec // no duration here is negative
}

// rankByStanding keeps the order among peers that are equally sound.
func (v *View) rankByStanding(peers []pki.Name) []pki.Name {
	state := v.State()
	return sortedBy(v.config.Reputation.Rank(peers, time.Now()), func(peer pki.Name) int {
		if standing := state.Standing(peer); !standing.Linked() || standing.Blank {
			return 1
		}
		return 0
	})
}

// sortedBy asks for each peer's class once, since classes change meanwhile.
func sortedBy(peers []pki.Name, classOf func(pki.Name) int) []pki.Name {
	type classed struct {
		peer  pki.Name
		class int
	}
	all := make([]classed, len(peers))
	for i, peer := range peers {
		all[i] = classed{peer, classOf(peer)}
	}
	slices.SortStableFunc(all, func(a, b classed) int { return a.class - b.class })
	sorted := make([]pki.Name, len(all))
	for i, one := range all {
		sorted[i] = one.peer
	}
	return sorted
}

func (v *View) noteAnswer(peer pki.Name, asked time.Time, timed bool) {
	w, now := v.wayTo(peer), time.Now()
	defer w.mu.Unlock()
	if now.Sub(w.answered) > latencyMemory {
		w.latency = 0
	}
	if w.awaited, w.answered = false, now; timed {
		w.latency += (now.Sub(asked) - w.latency) / 4
	}
}

// NoteLoad takes a peer's word on its own load.
func (v *View) NoteLoad(peer pki.Name, load uint32) {
	w := v.wayTo(peer)
	defer w.mu.Unlock()
	w.load = load
}

// Answered returns when a call to peer last succeeded.
func (v *View) Answered(peer pki.Name) time.Time {
	w := v.wayTo(peer)
	defer w.mu.Unlock()
	return w.answered
}
