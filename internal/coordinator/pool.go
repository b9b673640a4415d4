package coordinator

import (
	"slices"
	"sync"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

const (
	// The leader checks every waiting entry for every block.
	maxPending          = 1024
	maxPendingPerCaller = 64
	fullRetryAfter      = 100 * time.Millisecond
)

// pool holds entries, oldest first, for as long as their callers wait. Every
// coordinator holds them, so a change of leader loses none.
type pool struct {
	grown chan struct{}

	mu      sync.Mutex
	waiting []*submission
}

type submission struct {
	caller pki.Name
	entry  *wire.Entry
}

func newPool() *pool { return &pool{grown: make(chan struct{}, 1)} }

func (p *pool) add(caller pki.Name, entry *wire.Entry) (withdraw func(), err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	share := 0
	for _, other := range p.waiting {
		if other.caller == caller {
			share++
		}
	}
	if len(p.waiting) >= maxPending || share >= maxPendingPerCaller {
		return nil, fault.Unavailable.Errorf("too many ledger entries are waiting").WithRetryAfter(fullRetryAfter)
	}
	added := &submission{caller, entry}
	p.waiting = append(p.waiting, added)
	select {
	case p.grown <- struct{}{}:
	default:
	}
	return func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.waiting = slices.DeleteFunc(p.waiting, func(other *submission) bool { return other == added })
	}, nil
}

func (p *pool) entries() []*wire.Entry {
	p.mu.Lock()
	defer p.mu.Unlock()
	entries := make([]*wire.Entry, len(p.waiting))
	for i, submission := range p.waiting {
		entries[i] = submission.entry
	}
	return entries
}
