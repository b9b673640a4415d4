package transport

import (
	"slices"
	"sync"
)

// chunk is what a leg hands to QUIC in one write.
type chunk struct {
	data [chunkSize]byte
	used int
}

func (c *chunk) bytes() []byte { return c.data[:c.used] }

var spareChunks = sync.Pool{New: func() any { return new(chunk) }}

// backlog is what a leg has yet to write. Its first chunks are not charged to the
// budget, so that stalled circuits can slow the others but not stop them.
type backlog struct {
	memory budget
	queue  []*chunk
	held   int // the queue, and the chunk that is being written
}

// add appends both parts or neither. Together they must fit in a chunk.
func (b *backlog) add(head, rest []byte) bool {
	if len(b.queue) == 0 || b.queue[len(b.queue)-1].used+len(head)+len(rest) > chunkSize {
		if b.held >= maxLegChunks || b.held >= freeLegChunks && !b.memory.tryTake(chunkSize) {
			return false
		}
		b.held++
		b.queue = append(b.queue, spareChunks.Get().(*chunk))
	}
	last := b.queue[len(b.queue)-1]
	last.used += copy(last.data[last.used:], head)
	last.used += copy(last.data[last.used:], rest)
	return true
}

// take returns the oldest chunk, or nil. The chunk counts until its release.
func (b *backlog) take() *chunk {
	if len(b.queue) == 0 {
		return nil
	}
	oldest := b.queue[0]
	b.queue = slices.Delete(b.queue, 0, 1)
	return oldest
}

func (b *backlog) release(c *chunk) {
	if b.held--; b.held >= freeLegChunks {
		b.memory.give(chunkSize)
	}
	c.used = 0
	spareChunks.Put(c)
}
