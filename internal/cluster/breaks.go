package cluster

import (
	"maps"
	"sync"
	"time"

	"example.com/orthant/pki"
)

// By then the ledger knows of a failure, or the hop may work again.
const breakMemory = 15 * time.Second

// hop is a link in one direction. With no from, it is every link into a peer.
type hop struct{ from, to pki.Name }

// breaks remembers where circuits have lately broken.
type breaks struct {
	mu    sync.Mutex
	until map[hop]time.Time
}

func (b *breaks) add(now time.Time, hops ...hop) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.until == nil {
		b.until = map[hop]time.Time{}
	}
	maps.DeleteFunc(b.until, func(_ hop, until time.Time) bool { return now.After(until) })
	for _, broken := range hops {
		b.until[broken] = now.Add(breakMemory)
	}
}

func (b *breaks) has(h hop, now time.Time) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return now.Before(b.until[h])
}
