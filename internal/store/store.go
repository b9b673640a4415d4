// Package store keeps a replica's records on disk: in Pebble, and each chunk's bytes in a file.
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
	"os"
	"slices"
	"sync"
	"time"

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
	cache  cache
	// A partition's lock is held through the sync, because Pebble shows a write
	// to readers before that.
	locks   [overlay.Partitions]sync.RWMutex
	digests [overlay.Partitions]keptDigest // under those locks
	usage   usage                          // of the partitions whose digests are known
	damage  damage
	space   space
}

// Open opens the store in config.Dir, or makes one there.
func Open(config Config) (*Store, error) {
	s := &Store{config: config, damage: damage{reported: map[table][]byte{}}}
	// Opening writes too.
	_ = s.Tend() // it fails where there is no store yet
	var err error
	if s.db, err = pebble.Open(config.Dir, pebbleOptions(config.Log, s.corrupt)); err != nil {
		return nil, fmt.Errorf("open the store in %s: %w", config.Dir, err)
	}
	s.cache.open()
	if err := s.ensureIndex(); err != nil && !s.IsDamaged() { // mending builds it again
		return nil, errors.Join(fmt.Errorf("index the store in %s: %w", config.Dir, err), s.Close())
	}
	s.countIfEmpty()
	return s, nil
}

// Close closes the store, which must no longer be in use.
func (s *Store) Close() error {
	s.cache.close()
	return s.db.Close()
}

// Get returns what a register holds, which may be nil. A body other than a list's
// is left out if it is larger than bodyLimit, or has long expired.
func (s *Store) Get(key acl.Key, register wire.Register, bodyLimit int64) (*record.Record, error) {
	at := slotOf(key, register)
	s.locks[at.partition].RLock()
	defer s.locks[at.partition].RUnlock()
	return s.read(at, bodyLimit)
}

// IsBusy reports whether a change of a key's partition is under way just now.
func (s *Store) IsBusy(key acl.Key) bool {
	lock := &s.locks[overlay.PartitionOf(string(key))]
	if !lock.TryRLock() {
		return true
	}
	lock.RUnlock()
	return false
}

// Put stores each record, with its body, unless its register holds that or a greater
// one. They share one sync. It stores nothing if still, which runs under the
// partitions' locks, fails. So a [Store.Scan] that starts once still would fail
// misses no Put that succeeds.
func (s *Store) Put(still func() error, records ...*record.Record) error {
	newest := make(map[slot]*record.Record, len(records))
	var partitions []overlay.Partition
	for _, r := range records {
		if !r.Storable(time.Now()) {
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
	deltas, written := make([]delta, 0, len(records)), make([]entry, 0, len(records))
	for at, r := range records {
		held, err := s.read(at, 0)
		if err != nil {
			return err
		}
		if !r.Supersedes(held) {
			continue
		}
		if at.register == wire.Register_REGISTER_PROPOSAL {
			switch due, err := s.isDue(r); {
			case err != nil:
				return err
			case !due:
				continue
			}
		}
		if err := s.HasRoom(r, held); err != nil {
			return err
		}
		bare := r.WithoutBody()
		if err := errors.Join(s.write(batch, at, held, r), s.index(batch, held, bare)); err != nil {
			return err
		}
		written = append(written, entry{at: at, record: bare})
		deltas = append(deltas, s.deltaOf(held, r))
	}
	if batch.Empty() {
		return nil
	}
	if err := batch.Commit(pebble.Sync); err != nil {
		return err
	}
	for _, one := range written {
		s.cache.set(one.at, one.record)
	}
	s.account(deltas...)
	return nil
}

// Scan passes visit the records of a partition, without bodies other than lists', in key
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
		r, err := s.current(iterator)
		if err != nil || !visit(r.WithoutBody()) {
			return errors.Join(err, iterator.Close())
		}
	}
	return iterator.Close()
}

// current returns the record that iterator is at.
func (s *Store) current(iterator *pebble.Iterator) (*record.Record, error) {
	sealed, err := iterator.ValueAndErr()
	if err != nil {
		return nil, err
	}
	encoded, err := s.config.Cipher.Decrypt(sealed, iterator.Key())
	if err != nil {
		return nil, s.damaged(iterator.Key())
	}
	return s.restore(iterator.Key(), encoded)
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
	if s.digests[partition].known {
		_ = s.each(partition, func(r *record.Record) { s.account(s.deltaOf(r, nil)) }) // mending counts all again
	}
	s.digests[partition] = keptDigest{known: true}
	s.cache.forget(partition)
	batch := s.db.NewBatch()
	defer batch.Close()
	// Where the partition is damaged, mending builds the whole index again.
	_ = s.eachIndexed(partition, func(r *record.Record) error { return s.index(batch, r, nil) })
	if err := batch.DeleteRange(partitionPrefix(partition), partitionPrefix(partition+1), nil); err != nil {
		return err
	}
	// Synced, so that no crash brings back a chunk's record without its file.
	if err := batch.Commit(&pebble.WriteOptions{Sync: s.HasChunks(partition)}); err != nil {
		return err
	}
	return os.RemoveAll(s.chunkDir(partition))
}
