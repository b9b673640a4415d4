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
	"slices"
	"sync"

	"github.com/cockroachdb/pebble/v2"
	"github.com/tink-crypto/tink-go/v2/tink"

	"example.com/orthant/acl"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
)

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
	locks   [overlay.Partitions]sync.RWMutex
	digests [overlay.Partitions]keptDigest // under those locks
	damage  damage
	space   space
}

// Open opens the store in config.Dir, or makes one there.
func Open(config Config) (*Store, error) {
	s := &Store{config: config}
	// Opening writes too.
	_ = s.Tend() // it fails where there is no store yet
	var err error
	if s.db, err = pebble.Open(config.Dir, pebbleOptions(config.Log, s.corrupt)); err != nil {
		return nil, fmt.Errorf("open the store in %s: %w", config.Dir, err)
	}
	return s, nil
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

// Put stores each record, with its body, unless its register holds that or a greater
// one. They share one sync. It stores nothing if still, which runs under the
// partitions' locks, fails. So a [Store.Scan] that starts once still would fail
// misses no Put that succeeds.
func (s *Store) Put(still func() error, records ...*record.Record) error {
	newest := make(map[slot]*record.Record, len(records))
	var partitions []overlay.Partition
	for _, r := range records {
		if !r.Whole() {
			return errors.New("a record cannot be stored without its body")
		}
		if at := slotOf(r.Key, r.Register()); r.Supersedes(newest[at]) {
			newest[at], partitions = r, append(partitions, at.partition)
		}
	}
	slices.Sort(partitions) // so that no two callers wait for each other
	for _, partition := range slices.Compact(partitions) {
		s.locks[partition].Lock()
		defer s.locks[partition].Unlock()
	}
	if err := still(); err != nil {
		return err
	}
	return s.commit(newest)
}

func (s *Store) commit(records map[slot]*record.Record) error {
	batch := s.db.NewBatch()
	defer batch.Close()
	changes := map[overlay.Partition]Digest{}
	for at, r := range records {
		held, err := s.read(at, 0)
		if err != nil {
			return err
		}
		if !r.Supersedes(held) {
			continue
		}
		if err := s.HasRoom(r, held); err != nil {
			return err
		}
		if err := s.write(batch, at, held, r); err != nil {
			return err
		}
		changes[at.partition] = changes[at.partition].toggle(held).toggle(r)
	}
	if batch.Empty() {
		return nil
	}
	if err := batch.Commit(pebble.Sync); err != nil {
		return err
	}
	for partition, change := range changes {
		s.digests[partition].sum = s.digests[partition].sum.xor(change)
	}
	return nil
}

// Scan passes visit the records of a partition, without values' bodies, in key
// order from after the given key, until visit returns false.
func (s *Store) Scan(partition overlay.Partition, register wire.Register, after acl.Key, visit func(*record.Record) bool) error {
	s.locks[partition].RLock()
	iterator, err := s.following(slot{partition, register, after})
	s.locks[partition].RUnlock()
	if err != nil {
		return err
	}
	return s.walk(iterator, visit)
}

func (s *Store) following(at slot) (*pebble.Iterator, error) {
	lower, upper := at.following()
	return s.db.NewIter(&pebble.IterOptions{LowerBound: lower, UpperBound: upper})
}

// walk closes iterator.
func (s *Store) walk(iterator *pebble.Iterator, visit func(*record.Record) bool) error {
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

// Occupied reports whether a partition holds anything.
func (s *Store) Occupied(partition overlay.Partition) (bool, error) {
	iterator, err := s.db.NewIter(&pebble.IterOptions{LowerBound: partitionPrefix(partition), UpperBound: partitionPrefix(partition + 1)})
	if err != nil {
		return false, err
	}
	occupied := iterator.First()
	return occupied, iterator.Close()
}

// Drop deletes a partition, unless still, which runs under its lock, fails.
func (s *Store) Drop(still func() error, partition overlay.Partition) error {
	s.locks[partition].Lock()
	defer s.locks[partition].Unlock()
	if err := still(); err != nil {
		return err
	}
	s.digests[partition] = keptDigest{}
	// What a crash brings back is dropped again at the next start.
	return s.db.DeleteRange(partitionPrefix(partition), partitionPrefix(partition+1), pebble.NoSync)
}
