// Package store keeps a replica's records on disk, in Pebble.
//
// Each register holds the greatest record that it was given. Nothing is visible
// before it is synced, and all but the keys' names is encrypted and authenticated,
// so what is read back needs no second check of its signature.
//
// A Store is safe for concurrent use.
package store

import (
	"errors"
	"fmt"
	"log/slog"
	"sync"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/tink-crypto/tink-go/v2/tink"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
)

// DefaultReserve leaves Pebble room to flush and compact, and the logs room to grow.
const DefaultReserve = 256 << 20

// Config describes a Store.
type Config struct {
	Dir    string
	Cipher tink.AEAD
	// Reserve is the free space, in bytes, below which values are refused. Pebble
	// ends the process when a write fails, so it must never find the disk full.
	Reserve uint64
	Log     *slog.Logger
}

// Store is an open store.
type Store struct {
	config Config
	db     *pebble.DB
	// A partition's lock is held through the sync, because Pebble shows a write
	// to readers before that.
	locks [overlay.Partitions]sync.RWMutex
}

// Open opens the store in config.Dir, or makes one there.
func Open(config Config) (*Store, error) {
	db, err := pebble.Open(config.Dir, pebbleOptions(config.Log))
	if err != nil {
		return nil, fmt.Errorf("open the store in %s: %w", config.Dir, err)
	}
	return &Store{config: config, db: db}, nil
}

// Close closes the store, which must no longer be in use.
func (s *Store) Close() error { return s.db.Close() }

// Get returns what a register holds, which may be nil. A value's body is left out
// if it is larger than bodyLimit.
func (s *Store) Get(key acl.Key, register wire.Register, bodyLimit int64) (*record.Record, error) {
	at := slotOf(key, register)
	s.locks[at.partition].RLock()
	defer s.locks[at.partition].RUnlock()
	return s.read(at, bodyLimit)
}

// Put stores r, with its body, unless the register holds r or a greater record.
// It stores nothing if still, which runs under the partition's lock, fails. So a
// [Store.Scan] that starts once still would fail misses no Put that succeeds.
func (s *Store) Put(r *record.Record, still func() error) error {
	if !r.Whole() {
		return errors.New("a record cannot be stored without its body")
	}
	at := slotOf(r.Key, r.Register())
	s.locks[at.partition].Lock()
	defer s.locks[at.partition].Unlock()
	if err := still(); err != nil {
		return err
	}
	held, err := s.read(at, 0)
	if err != nil || record.Compare(r, held) <= 0 {
		return err
	}
	if err := s.HasRoom(r, held); err != nil {
		return err
	}
	batch := s.db.NewBatch()
	defer batch.Close()
	if err := s.write(batch, at, held, r); err != nil {
		return err
	}
	return batch.Commit(pebble.Sync)
}

// HasRoom fails if r would not fit in place of held. A deletion or a list that
// takes no more space than that may use half the reserve, so that a full peer can
// be emptied and its access still be withdrawn.
func (s *Store) HasRoom(r, held *record.Record) error {
	usage, err := vfs.Default.GetDiskUsage(s.config.Dir)
	if err != nil {
		return fmt.Errorf("measure free space: %w", err)
	}
	needed := s.config.Reserve + 2*uint64(len(r.Wire().GetBody())) // in the log, then in a table
	if r.Kind != wire.Kind_KIND_VALUE && held != nil && r.Size <= held.Size {
		needed = s.config.Reserve / 2
	}
	if usage.AvailBytes < needed {
		return fault.Unavailable.Errorf("no space: %d MiB are free, and the peer needs %d", usage.AvailBytes>>20, needed>>20)
	}
	return nil
}

// Scan passes visit the records of a partition, without values' bodies, in key
// order from after the given key, until visit returns false.
func (s *Store) Scan(partition overlay.Partition, register wire.Register, after acl.Key, visit func(*record.Record) bool) error {
	lower, upper := slot{partition, register, after}.following()
	s.locks[partition].RLock()
	iterator, err := s.db.NewIter(&pebble.IterOptions{LowerBound: lower, UpperBound: upper})
	s.locks[partition].RUnlock()
	if err != nil {
		return err
	}
	for valid := iterator.First(); valid; valid = iterator.Next() {
		sealed, err := iterator.ValueAndErr()
		if err != nil {
			return errors.Join(err, iterator.Close())
		}
		signed, err := s.unseal(iterator.Key(), sealed)
		if err != nil {
			return errors.Join(err, iterator.Close())
		}
		r, err := restore(signed, 0)
		if err != nil || !visit(r) {
			return errors.Join(err, iterator.Close())
		}
	}
	return iterator.Close()
}

// Retain drops each partition that keep, which runs under its lock, turns down.
func (s *Store) Retain(keep func(overlay.Partition) bool) error {
	for partition := range overlay.Partition(overlay.Partitions) {
		if err := s.dropUnless(partition, keep); err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) dropUnless(partition overlay.Partition, keep func(overlay.Partition) bool) error {
	s.locks[partition].Lock()
	defer s.locks[partition].Unlock()
	if keep(partition) {
		return nil
	}
	lower, upper := partitionPrefix(partition), partitionPrefix(partition+1)
	iterator, err := s.db.NewIter(&pebble.IterOptions{LowerBound: lower, UpperBound: upper})
	if err != nil {
		return err
	}
	occupied := iterator.First()
	if err := iterator.Close(); err != nil || !occupied {
		return err
	}
	// What a crash brings back is dropped again at the next start.
	return s.db.DeleteRange(lower, upper, pebble.NoSync)
}
