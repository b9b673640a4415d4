package replica

import (
	"sync"
	"time"
)

// meter counts calls by the second.
type meter struct {
	mu       sync.Mutex
	second   int64
	this     uint32
	last     uint32
	lastCall time.Time
}

// count adds a call, and returns the load.
func (m *meter) count(now time.Time) uint32 {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.advance(now)
	m.this++
	m.lastCall = now
	return m.last
}

func (m *meter) advance(now time.Time) {
	switch second := now.Unix(); {
	case second == m.second+1:
		m.second, m.this, m.last = second, 0, m.this
	case second > m.second || second < m.second-1:
		m.second, m.this, m.last = second, 0, 0
	}
}

// Load returns how many calls about keys came in the last whole second.
func (r *Replica) Load() uint32 {
	r.meter.mu.Lock()
	defer r.meter.mu.Unlock()
	r.meter.advance(time.Now())
	return r.meter.last
}

// CalledSince reports whether a call about a key has come after then.
func (r *Replica) CalledSince(then time.Time) bool {
	r.meter.mu.Lock()
	defer r.meter.mu.Unlock()
	return r.meter.lastCall.After(then)
}
