// Package convoy lets concurrent callers share one costly step, such as a signature or a sync.
//
// Nobody waits for a timer. Those who come while one trip is under way make up the next,
// so a lone caller goes at once, and trips grow with the load.
package convoy

import (
	"runtime"
	"sync"
	"time"
)

// How often a trip gives way before it leaves.
const maxTurns = 16

// Convoy gathers items into trips. It is safe for concurrent use.
type Convoy[T any] struct {
	limit int
	run   func([]T) error

	mu       sync.Mutex
	boarding *trip[T] // nil once the last has left, or is full
	last     *trip[T]
}

type trip[T any] struct {
	items []T
	done  chan struct{}

	// Set before done closes.
	err    error
	shared bool
	took   time.Duration
}

// New returns a convoy whose trips have up to limit items. They run one at a time, each in
// the goroutine of its first caller.
func New[T any](limit int, run func([]T) error) *Convoy[T] {
	return &Convoy[T]{limit: limit, run: run}
}

// Join returns the result of a trip that has item, and that began after the call did.
func (c *Convoy[T]) Join(item T) error {
	c.mu.Lock()
	t, before, leads := c.boarding, c.last, c.boarding == nil
	if leads {
		t = &trip[T]{done: make(chan struct{})}
		c.boarding, c.last = t, t
	}
	if t.items = append(t.items, item); len(t.items) == c.limit {
		c.boarding = nil
	}
	c.mu.Unlock()
	if leads {
		c.lead(t, before)
	}
	<-t.done
	return t.err
}

func (c *Convoy[T]) lead(t, before *trip[T]) {
	defer close(t.done)
	if before != nil {
		<-before.done
	}
	runtime.Gosched() // callers come in waves, and the rest of this one may be ready to run
	if before != nil && before.shared {
		giveWay(2 * before.took)
	}
	c.mu.Lock()
	if c.boarding == t {
		c.boarding = nil
	}
	c.mu.Unlock()
	started := time.Now()
	t.err = c.run(t.items)
	t.items, t.shared, t.took = nil, len(t.items) > 1, time.Since(started)
}

// giveWay lets other work have the processor, some of which may bring more callers. Where
// there is none it costs microseconds, so trips wait only on a machine that is saturated.
func giveWay(patience time.Duration) {
	for turn, started := 0, time.Now(); turn < maxTurns && time.Since(started) < patience; turn++ {
		yieldThread()
		runtime.Gosched()
	}
}
