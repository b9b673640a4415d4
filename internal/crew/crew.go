// Package crew runs short jobs on goroutines that have run others.
//
// A new goroutine has its stack copied once or twice as it grows, which is a tenth of what a
// small call costs. One that is used again has grown already.
package crew

import (
	"slices"
	"sync"
	"time"
)

// One that has been idle for a whole shift leaves, so a crew has nothing to close.
const shift = 50 * time.Millisecond

// Crew is safe for concurrent use, and its zero value is ready. Its users bound its jobs.
type Crew struct {
	mu     sync.Mutex
	idle   []chan func() // the last to finish comes last, and its stack is still in the processor's cache
	unused int           // how many of them, from the first on, have been idle since the last dismissal
	due    bool          // a dismissal is
}

// Go is the go statement: job starts at once, and waits for no other.
func (c *Crew) Go(job func()) {
	c.mu.Lock()
	last := len(c.idle) - 1
	if last < 0 {
		c.mu.Unlock()
		go c.work(job)
		return
	}
	worker := c.idle[last]
	c.idle, c.unused = c.idle[:last], min(c.unused, last)
	c.mu.Unlock()
	worker <- job
}

func (c *Crew) work(job func()) {
	for next := make(chan func(), 1); job != nil; job = <-next {
		job()
		c.rest(next)
	}
}

func (c *Crew) rest(worker chan func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.idle = append(c.idle, worker); !c.due {
		c.due = true
		time.AfterFunc(shift, c.dismiss)
	}
}

func (c *Crew) dismiss() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, worker := range c.idle[:c.unused] {
		close(worker)
	}
	c.idle = slices.Delete(c.idle, 0, c.unused)
	if c.unused, c.due = len(c.idle), len(c.idle) > 0; c.due {
		time.AfterFunc(shift, c.dismiss)
	}
}
