package store

import (
	"context"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/cockroachdb/pebble/v2"

	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
)

// damage is the partitions in which something could not be read. The index counts as one more.
type damage struct {
	judging sync.Mutex // held while reports become partitions

	mu         sync.Mutex
	partitions [indexPartition + 1]bool
	reported   map[table][]byte // by Pebble, with their last keys, and not yet looked into
}

// table names one of Pebble's. A file may back several, once a cut has gone through it.
type table struct{ file, start string }

// mark takes the first and the last Pebble key concerned.
func (d *damage) mark(first, last []byte) {
	partitionOf := func(name []byte, otherwise int) int {
		if len(name) < 2 {
			return otherwise
		}
		return min(int(binary.BigEndian.Uint16(name)), indexPartition)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	for partition := partitionOf(first, 0); partition <= partitionOf(last, indexPartition); partition++ {
		d.partitions[partition] = true
	}
}

// damaged has no kind, so that the peer's own trouble is never taken for forgery.
func (s *Store) damaged(name []byte) error {
	s.damage.mark(name, name)
	return fmt.Errorf("the stored record %q is damaged, or was written under another keyset", name[min(3, len(name)):])
}

// corrupt only takes note, since Pebble may call it under its own locks.
func (s *Store) corrupt(info pebble.DataCorruptionInfo) {
	s.damage.mu.Lock()
	defer s.damage.mu.Unlock()
	s.damage.reported[table{filepath.Base(info.Path), string(info.Bounds.Start)}] = slices.Clone(info.Bounds.End.Key)
}

// damagedPartitions gives up on the whole of each reported table, since Pebble cannot cut
// one that it cannot read. A report about a table that is no longer part of the store, which
// includes that its file is missing, costs nothing.
func (s *Store) damagedPartitions() [indexPartition + 1]bool {
	s.damage.judging.Lock()
	defer s.damage.judging.Unlock()
	s.damage.mu.Lock()
	reported := s.damage.reported
	s.damage.reported = map[table][]byte{}
	s.damage.mu.Unlock()
	for bad, last := range reported {
		if s.mayHave(bad) {
			s.damage.mark([]byte(bad.start), last)
		} else {
			s.config.Log.Debug("a table that is no longer in use was reported as corrupt", "file", bad.file)
		}
	}
	s.damage.mu.Lock()
	defer s.damage.mu.Unlock()
	return s.damage.partitions
}

func (s *Store) mayHave(t table) bool {
	levels, err := s.db.SSTables()
	return err != nil || slices.ContainsFunc(slices.Concat(levels...), func(live pebble.SSTableInfo) bool {
		return t == table{live.BackingSSTNum.String() + ".sst", string(live.Smallest.UserKey)}
	})
}

// Scrub reads all of a partition, so that damage is found before a caller needs it.
func (s *Store) Scrub(partition overlay.Partition) (err error) {
	for _, register := range append(wire.Registers(), wire.Register_REGISTER_PROPOSAL) {
		errScan := s.Scan(partition, register, "", func(r *record.Record) bool {
			if keptApart(r) || r.Kind == wire.Kind_KIND_CHUNK {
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
// it, and returns how many those were. It then builds the index again. Call [Store.Count] afterwards.
func (s *Store) DiscardDamaged(ctx context.Context) (count int, err error) {
	damaged := s.damagedPartitions()
	if !slices.Contains(damaged[:], true) {
		return 0, nil
	}
	defer s.forgetCounts()
	// First, so that it is built again after a crash too.
	if err := s.excise(ctx, indexPartition, indexPartition+1); err != nil {
		return 0, err
	}
	for start := overlay.Partition(0); start < overlay.Partitions; start++ {
		end := start
		for end < overlay.Partitions && damaged[end] {
			end++
		}
		if end > start {
			if err := s.discard(ctx, start, end); err != nil {
				return count, err
			}
			count, start = count+int(end-start), end
		}
	}
	return count, s.ensureIndex()
}

func (s *Store) discard(ctx context.Context, start, end overlay.Partition) error {
	for partition := start; partition < end; partition++ {
		s.locks[partition].Lock()
		defer s.locks[partition].Unlock()
		s.cache.forget(partition)
	}
	err := s.excise(ctx, start, end)
	for partition := start; partition < end && err == nil; partition++ {
		err = os.RemoveAll(s.chunkDir(partition))
	}
	return err
}

func (s *Store) excise(ctx context.Context, start, end overlay.Partition) error {
	if err := s.db.Excise(ctx, pebble.KeyRange{Start: partitionPrefix(start), End: partitionPrefix(end)}); err != nil {
		return err
	}
	// Pebble only queues a cut that overlaps its memtable, and reads the bad table until that is flushed.
	if err := s.db.Flush(); err != nil {
		return err
	}
	s.damage.mu.Lock()
	defer s.damage.mu.Unlock()
	clear(s.damage.partitions[start:end])
	return nil
}

// IsDamaged reports whether any damage is known, and not yet discarded.
func (s *Store) IsDamaged() bool {
	damaged := s.damagedPartitions()
	return slices.Contains(damaged[:], true)
}
