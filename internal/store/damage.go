package store

import (
	"context"
	"encoding/binary"
	"fmt"
	"sync"

	"github.com/cockroachdb/pebble/v2"

	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
)

// damage is the partitions in which something could not be read.
type damage struct {
	mu         sync.Mutex
	partitions [overlay.Partitions]bool
}

// mark takes the first and the last Pebble key concerned.
func (d *damage) mark(first, last []byte) {
	partitionOf := func(name []byte, otherwise int) int {
		if len(name) < 2 {
			return otherwise
		}
		return min(int(binary.BigEndian.Uint16(name)), overlay.Partitions-1)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	for partition := partitionOf(first, 0); partition <= partitionOf(last, overlay.Partitions-1); partition++ {
		d.partitions[partition] = true
	}
}

// damaged has no kind, so that the peer's own trouble is never taken for forgery.
func (s *Store) damaged(name []byte) error {
	s.damage.mark(name, name)
	return fmt.Errorf("the stored record %q is damaged, or was written under another keyset", name[min(3, len(name)):])
}

// corrupt gives up on a whole table, since Pebble cannot cut one that it cannot read.
func (s *Store) corrupt(info pebble.DataCorruptionInfo) {
	s.damage.mark(info.Bounds.Start, info.Bounds.End.Key)
}

// Scrub reads all of a partition, so that damage is found before a caller needs it.
func (s *Store) Scrub(partition overlay.Partition) (err error) {
	for _, register := range wire.Registers() {
		errScan := s.Scan(partition, register, "", func(r *record.Record) bool {
			if keptApart(r) {
				_, err = s.Get(r.Key, register, record.MaxBody)
			}
			return err == nil
		})
		if err != nil {
			return err
		}
		if errScan != nil {
			return errScan
		}
	}
	return nil
}

// DiscardDamaged deletes every partition in which damage was found, without reading
// it, and returns how many those were.
func (s *Store) DiscardDamaged(ctx context.Context) (count int, err error) {
	s.damage.mu.Lock()
	damaged := s.damage.partitions
	s.damage.mu.Unlock()
	for start := overlay.Partition(0); start < overlay.Partitions; start++ {
		end := start
		for end < overlay.Partitions && damaged[end] {
			end++
		}
		if end > start {
			if err := s.excise(ctx, start, end); err != nil {
				return count, err
			}
			count, start = count+int(end-start), end
		}
	}
	return count, nil
}

func (s *Store) excise(ctx context.Context, start, end overlay.Partition) error {
	for partition := start; partition < end; partition++ {
		s.locks[partition].Lock()
		defer s.locks[partition].Unlock()
	}
	if err := s.db.Excise(ctx, pebble.KeyRange{Start: partitionPrefix(start), End: partitionPrefix(end)}); err != nil {
		return err
	}
	clear(s.digests[start:end])
	s.damage.mu.Lock()
	defer s.damage.mu.Unlock()
	clear(s.damage.partitions[start:end])
	return nil
}

// IsDamaged reports whether any damage is known, and not yet discarded.
func (s *Store) IsDamaged() bool {
	s.damage.mu.Lock()
	defer s.damage.mu.Unlock()
	return s.damage.partitions != [overlay.Partitions]bool{}
}
