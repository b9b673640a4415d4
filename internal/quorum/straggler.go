package quorum

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

const (
	// Once a write has its quorum, the other replicas get at least this long,
	stragglerGrace = 500 * time.Millisecond
	// unless later writes bring what waits for them past this. Repair makes up for it.
	stragglerBytes = 8 << 20
)

// stragglers is the calls that go on after their writes have returned.
type stragglers struct {
	sync.WaitGroup
	mu    sync.Mutex
	bulky []*straggler // oldest first
	bytes int64
}

type straggler struct {
	size    int64
	stop    func()
	parties atomic.Int64 // its calls, and its round: the last to end clears up
	grace   *time.Timer
}

// outliving lets the next calls of ask go on for a while after release, so that a
// write reaches every replica that is up, not just the quickest.
func (c *Client) outliving(round context.Context, calls int, size int64, ask asker) (_ asker, release func()) {
	ctx, stop := context.WithCancel(context.WithoutCancel(round))
	detach, started := context.AfterFunc(round, stop), time.Now()
	rest := &straggler{size: size, stop: stop}
	rest.parties.Store(int64(calls) + 1)
	c.stragglers.Add(1)
	outlive := func(_ context.Context, peer pki.Name) (*wire.KeyReply, error) {
		defer c.stragglers.leave(rest)
		return ask(ctx, peer)
	}
	return outlive, func() {
		defer c.stragglers.leave(rest)
		if detach(); rest.parties.Load() > 1 {
			rest.grace = time.AfterFunc(max(stragglerGrace, 3*time.Since(started)), stop)
			c.stragglers.add(rest)
		}
	}
}

func (s *stragglers) leave(rest *straggler) {
	if rest.parties.Add(-1) > 0 {
		return
	}
	if rest.grace != nil {
		rest.grace.Stop()
	}
	rest.stop()
	s.remove(rest)
	s.Done()
}

func (s *stragglers) add(newest *straggler) {
	if newest.size <= wire.InlineBody {
		return // their lane bounds them
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.bulky, s.bytes = append(s.bulky, newest), s.bytes+newest.size
	for s.bytes > stragglerBytes && len(s.bulky) > 1 {
		s.bulky[0].stop()
		s.bulky, s.bytes = s.bulky[1:], s.bytes-s.bulky[0].size
	}
}

func (s *stragglers) remove(ended *straggler) {
	if ended.size <= wire.InlineBody {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if i := slices.Index(s.bulky, ended); i >= 0 {
		s.bulky, s.bytes = slices.Delete(s.bulky, i, i+1), s.bytes-ended.size
	}
}
