package repair

import (
	"maps"
	"slices"
	"sync"

	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

// backlog is the partitions in which each partner was last found to differ, less those that
// have been pulled from it since.
type backlog struct {
	mu        sync.Mutex
	byPartner map[pki.Name][]overlay.Partition
}

func (b *backlog) set(partner pki.Name, differing []overlay.Partition) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.byPartner == nil {
		b.byPartner = map[pki.Name][]overlay.Partition{}
	}
	b.byPartner[partner] = slices.Clone(differing)
}

func (b *backlog) pulled(partner pki.Name, lot []overlay.Partition) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.byPartner[partner] = slices.DeleteFunc(b.byPartner[partner], func(p overlay.Partition) bool { return slices.Contains(lot, p) })
}

// keepOnly forgets those who are no partners any more, since nothing will be pulled from them.
func (b *backlog) keepOnly(isPartner func(pki.Name) bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	maps.DeleteFunc(b.byPartner, func(peer pki.Name, _ []overlay.Partition) bool { return !isPartner(peer) })
}

// size counts a partition once, however many partners differ in it.
func (b *backlog) size() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	distinct := map[overlay.Partition]bool{}
	for _, partitions := range b.byPartner {
		for _, partition := range partitions {
			distinct[partition] = true
		}
	}
	return len(distinct)
}

// Work is what repair has done since the peer started, and has left to do.
type Work struct {
	Backlog           int    // partitions that anti-entropy found to differ, and has yet to pull
	Comparisons       uint64 // with one partner each
	FailedComparisons uint64 // of those, the ones that did not end with all pulled
	Copied            uint64 // records, by anti-entropy and by handoffs
	Scrubbed          uint64 // partitions
}

// Work may be called while repair runs.
func (r *Repairer) Work() Work {
	return Work{
		Backlog: r.backlog.size(), Comparisons: r.comparisons.Load(), FailedComparisons: r.failedComparisons.Load(),
		Copied: r.Absorbed(), Scrubbed: r.scrubbed.Load(),
	}
}
