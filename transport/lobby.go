package transport

import (
	"net/netip"
	"sync"
)

// lobby counts the inbound handshakes under way.
type lobby struct {
	mu       sync.Mutex
	total    int
	bySource map[netip.Prefix]int
}

// sourceOf groups an IPv6 address with its network, all of which one host may own.
func sourceOf(addr netip.Addr) netip.Prefix {
	source, _ := addr.Prefix(min(addr.BitLen(), 64)) // fails only for more bits than addr has
	return source
}

func (l *lobby) crowded() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.total >= retryThreshold
}

func (l *lobby) enter(addr netip.Addr) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	source := sourceOf(addr)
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
	source := sourceOf(addr)
	l.total--
	if l.bySource[source]--; l.bySource[source] == 0 {
		delete(l.bySource, source)
	}
}
