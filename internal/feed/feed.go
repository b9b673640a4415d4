// Package feed keeps the most recent of a run of changes, for readers that come and go.
//
// A reader's place in a [Ring] is a time on the ring's own clock, not a count, so it
// tells nothing of the changes that the reader was not shown. A Ring is safe for
// concurrent use.
package feed

import (
	"cmp"
	"math"
	"slices"
	"sync"
	"time"
)

// Entry is a change, and when it was added. No two have the same time.
type Entry[T any] struct {
	Change T
	At     time.Duration
	weight int
}

// Ring holds changes up to a total weight.
type Ring[T any] struct {
	started time.Time

	mu      sync.Mutex
	entries []Entry[T] // never modified, so readers share them
	room    int
	now     time.Duration // the last time given out
	lost    time.Duration // nothing later than this is missing
	grown   chan struct{} // nil while nobody waits
}

// New returns a ring whose clock starts now. What came before counts as lost.
func New[T any](room int) *Ring[T] { return &Ring[T]{started: time.Now(), room: room} }

// BeginsHistory says that nothing came before the ring. Call it before any other method.
func (r *Ring[T]) BeginsHistory() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.lost = math.MinInt64
}

func (r *Ring[T]) tick() time.Duration {
	r.now = max(r.now+1, time.Since(r.started))
	return r.now
}

// Add appends a change, and drops the oldest to make room for it.
func (r *Ring[T]) Add(change T, weight int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.entries, r.room = append(r.entries, Entry[T]{change, r.tick(), weight}), r.room-weight
	for r.room < 0 {
		oldest := r.entries[0]
		r.entries, r.room, r.lost = r.entries[1:], r.room+oldest.weight, max(r.lost, oldest.At)
	}
	if r.grown != nil {
		close(r.grown)
		r.grown = nil
	}
}

// Miss notes a change that could not be added.
func (r *Ring[T]) Miss() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.lost = r.tick()
}

// Tail is the end of a ring, as it was at one moment.
type Tail[T any] struct {
	Entries []Entry[T]      // do not modify them
	Through time.Duration   // every later entry will have a later time
	Gap     bool            // some are missing
	Grown   <-chan struct{} // closed at the next Add
}

// After returns what was added later than a time.
func (r *Ring[T]) After(at time.Duration) Tail[T] {
	r.mu.Lock()
	defer r.mu.Unlock()
	first, found := slices.BinarySearchFunc(r.entries, at, func(e Entry[T], at time.Duration) int { return cmp.Compare(e.At, at) })
	if found {
		first++
	}
	if r.grown == nil {
		r.grown = make(chan struct{})
	}
	return Tail[T]{Entries: slices.Clip(r.entries[first:]), Through: r.tick(), Gap: at < r.lost, Grown: r.grown}
}
