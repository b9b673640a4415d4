package transport

import (
	"net/netip"
	"sync"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/limit"
)

// lobby counts the inbound handshakes under way.
type lobby struct {
	mu       sync.Mutex
	total    int
	bySource map[netip.Prefix]int
	arrivals limit.Buckets[netip.Prefix]
}

// crowded reports whether a dialler must first prove its address. Forged ones then use
// up neither the lobby nor the last half of a real one's allowance.
func (l *lobby) crowded(addr netip.Addr, now time.Time) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.total >= retryThreshold || l.arrivals.Wait(limit.Source(addr), handshakeRate(), handshakeBurst/2, now) > 0
}

// pace fails if addr has begun too many handshakes lately.
func (l *lobby) pace(addr netip.Addr, now time.Time) error {
	if wait := l.arrivals.Take(limit.Source(addr), handshakeRate(), 1, now); wait > 0 {
		return fault.Unavailable.Errorf("over the limit of %d handshakes a second", handshakesPerSecond).WithRetryAfter(wait)
	}
	return nil
}

func (l *lobby) enter(addr netip.Addr) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	source := limit.Source(addr)
	if l.total >= maxHandshakes || l.bySource[source] >= maxHandshakesPerSource {
		return false
	}
	if l.bySource == nil {
		l.bySource = map[netip.Prefix]int{}
	}
	l.total++
	l.bySource[source]++
	return true
}

func (l *lobby) leave(addr netip.Addr) {
	l.mu.Lock()
	defer l.mu.Unlock()
	source := limit.Source(addr)
	l.total--
	if l.bySource[source]--; l.bySource[source] == 0 {
		delete(l.bySource, source)
	}
}
