package store

import (
	"cmp"
	"context"
	"errors"
	"sync"

	"github.com/cockroachdb/pebble/v2"

	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

// What a record takes beside its key and body: its header, signature and index entry.
const recordOverhead = 512

// usage is how many bytes lie under each owner's name.
type usage struct {
	mu    sync.Mutex
	bytes map[pki.Name]int64
}

func (u *usage) add(owner pki.Name, bytes int64) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.bytes == nil {
		u.bytes = map[pki.Name]int64{}
	}
	if u.bytes[owner] += bytes; u.bytes[owner] == 0 {
		delete(u.bytes, owner)
	}
}

func footprint(r *record.Record) int64 {
	if r == nil {
		return 0
	}
	return recordOverhead + int64(len(r.Key)) + r.Size
}

// weigh is footprint for a record that is stored. A value's body has been purged once the
// index no longer has it as expiring.
func (s *Store) weigh(held *record.Record) int64 {
	if held == nil || held.Expires.IsZero() || held.Register() != wire.Register_REGISTER_VALUE {
		return footprint(held)
	}
	_, closer, err := s.db.Get(expiryEntry(held.Expires, held.Key))
	if errors.Is(err, pebble.ErrNotFound) {
		return footprint(held) - held.Size
	}
	if err == nil {
		_ = closer.Close() // it only frees a buffer
	}
	return footprint(held)
}

// Used returns how many bytes lie under an owner's name, in the partitions that have been counted.
func (s *Store) Used(owner pki.Name) int64 {
	s.usage.mu.Lock()
	defer s.usage.mu.Unlock()
	return s.usage.bytes[owner]
}

// WithinQuota reports whether r, in place of held, leaves its owner within quota, or takes
// no more room. A deletion and a list that admits fewer always fit.
func (s *Store) WithinQuota(r, held *record.Record, quota int64) bool {
	growth := footprint(r) - s.weigh(held)
	return growth <= 0 || growth <= quota-s.Used(r.Owner())
}

// Count reads the headers of every partition that has not been counted since the store was
// opened or mended. It goes on past damage.
func (s *Store) Count(ctx context.Context) (failure error) {
	for partition := overlay.Partition(0); partition < overlay.Partitions && ctx.Err() == nil; partition++ {
		_, err := s.Digest(partition)
		failure = cmp.Or(failure, err)
	}
	return failure
}

func (s *Store) countIfEmpty() {
	iterator, err := s.db.NewIter(&pebble.IterOptions{UpperBound: partitionPrefix(indexPartition)})
	if err != nil {
		return
	}
	if occupied := iterator.First(); iterator.Close() == nil && !occupied {
		for partition := range s.digests {
			s.digests[partition].known = true
		}
	}
}

// forgetCounts is for when records have gone that could not be read, and so not be subtracted.
func (s *Store) forgetCounts() {
	for partition := range s.locks {
		s.locks[partition].Lock()
		defer s.locks[partition].Unlock()
	}
	clear(s.digests[:])
	s.usage.mu.Lock()
	defer s.usage.mu.Unlock()
	clear(s.usage.bytes)
}
