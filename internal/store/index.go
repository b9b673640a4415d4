package store

import (
	"cmp"
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
)

// The index lies after the last partition. Its entries are empty, and it can be built
// again from the records.
const (
	indexPartition = overlay.Partitions

	byName   = 'n' // then the key
	byExpiry = 'e' // then the time in microseconds, and the key
	complete = 'z' // it is written last
)

var errIndexing error = fault.Unavailable.Errorf("the peer is building its index of names again")

func indexEntry(tag byte, parts ...[]byte) []byte {
	return slices.Concat(partitionPrefix(indexPartition), []byte{tag}, slices.Concat(parts...))
}

func nameEntry(key acl.Key) []byte { return indexEntry(byName, []byte(key)) }

func expiryEntry(at time.Time, key acl.Key) []byte {
	return indexEntry(byExpiry, binary.BigEndian.AppendUint64(nil, uint64(max(at.UnixMicro(), 0))), []byte(key))
}

// entriesOf returns those that a record of a value or a list calls for.
func entriesOf(r *record.Record) [][]byte {
	switch {
	case r == nil || r.Kind == wire.Kind_KIND_TOMBSTONE:
		return nil
	case r.Expires.IsZero():
		return [][]byte{nameEntry(r.Key)}
	}
	return [][]byte{nameEntry(r.Key), expiryEntry(r.Expires, r.Key)}
}

// index follows r taking the place of held. The other records are those of its batch.
func (s *Store) index(batch *pebble.Batch, at slot, held, r *record.Record, others map[slot]*record.Record) error {
	if at.register != wire.Register_REGISTER_VALUE && at.register != wire.Register_REGISTER_ACCESS {
		return nil
	}
	if held != nil && held.Kind == r.Kind && held.Expires.IsZero() && r.Expires.IsZero() {
		return nil
	}
	if err := s.unindex(batch, held, others[slotOf(at.key, wire.Register_REGISTER_ACCESS)] != nil); err != nil {
		return err
	}
	for _, entry := range entriesOf(r) {
		if err := batch.Set(entry, nil, nil); err != nil {
			return err
		}
	}
	return nil
}

// unindex deletes a value's entries, but not the name of a key that has a list.
func (s *Store) unindex(batch *pebble.Batch, value *record.Record, listComes bool) error {
	entries := entriesOf(value)
	if entries == nil {
		return nil
	}
	list, err := s.read(slotOf(value.Key, wire.Register_REGISTER_ACCESS), 0)
	if list != nil || listComes {
		entries = entries[1:]
	}
	for _, entry := range entries {
		err = errors.Join(err, batch.Delete(entry, nil))
	}
	return err
}

// eachEntry passes visit all that a partition calls for. The caller holds its lock.
func (s *Store) eachEntry(partition overlay.Partition, visit func([]byte) error) (failure error) {
	for _, register := range []wire.Register{wire.Register_REGISTER_ACCESS, wire.Register_REGISTER_VALUE} {
		iterator, err := s.following(slot{partition, register, ""})
		if err == nil {
			err = s.walk(iterator, func(r *record.Record) bool {
				for _, entry := range entriesOf(r) {
					failure = errors.Join(failure, visit(entry))
				}
				return failure == nil
			})
		}
		failure = errors.Join(failure, err)
	}
	return failure
}

// ensureIndex builds the index, unless that is complete.
func (s *Store) ensureIndex() error {
	if _, closer, err := s.db.Get(indexEntry(complete)); !errors.Is(err, pebble.ErrNotFound) {
		if err == nil {
			err = closer.Close()
		}
		return err
	}
	for partition := range overlay.Partition(overlay.Partitions) {
		s.locks[partition].RLock()
		err := s.eachEntry(partition, func(entry []byte) error { return s.db.Set(entry, nil, pebble.NoSync) })
		s.locks[partition].RUnlock()
		if err != nil {
			return err
		}
	}
	return s.db.Set(indexEntry(complete), nil, pebble.Sync)
}

// Names passes visit the keys with a prefix that have a value or a list, in byte order
// from after the given key, until visit returns false. A value may have expired, and
// either may be gone by the time that it is read.
func (s *Store) Names(prefix acl.Prefix, after acl.Key, visit func(acl.Key) bool) error {
	first, end := max(acl.Key(prefix), after+"\x00"), acl.Key(prefix)+"\xff" // which is not UTF-8
	return s.scanIndex(nameEntry(first), nameEntry(end), func(entry []byte) bool { return visit(acl.Key(entry[len(nameEntry("")):])) })
}

// Expiring passes visit the keys whose values expire later than after and no later than
// through, soonest first, until visit returns false.
func (s *Store) Expiring(after, through time.Time, visit func(acl.Key) bool) error {
	return s.scanIndex(expiryEntry(after.Add(time.Microsecond), ""), expiryEntry(through.Add(time.Microsecond), ""), func(entry []byte) bool {
		return visit(acl.Key(entry[min(len(expiryEntry(after, "")), len(entry)):]))
	})
}

// scanIndex fails while the index is incomplete, since a short answer would hide keys.
func (s *Store) scanIndex(lower, upper []byte, visit func(entry []byte) bool) error {
	if string(lower) >= string(upper) {
		return nil
	}
	// One iterator sees the mark and the entries at the same moment.
	iterator, err := s.db.NewIter(&pebble.IterOptions{LowerBound: indexEntry(complete), UpperBound: indexEntry(complete + 1)})
	if err != nil {
		return err
	}
	if !iterator.First() {
		return cmp.Or(iterator.Close(), errIndexing)
	}
	iterator.SetBounds(lower, upper)
	for valid := iterator.First(); valid && visit(iterator.Key()); {
		valid = iterator.Next()
	}
	return iterator.Close()
}

// Purge deletes the bodies of values that have long expired. Their headers stay for good.
func (s *Store) Purge() (failure error) {
	err := s.Expiring(time.Time{}, time.Now().Add(-record.SkewMargin), func(key acl.Key) bool {
		failure = s.purge(slotOf(key, wire.Register_REGISTER_VALUE))
		return failure == nil
	})
	return errors.Join(err, failure)
}

func (s *Store) purge(at slot) error {
	s.locks[at.partition].Lock()
	defer s.locks[at.partition].Unlock()
	held, err := s.read(at, 0)
	if err != nil || !isSpent(held) {
		return err
	}
	batch := s.db.NewBatch()
	defer batch.Close()
	if err := errors.Join(s.write(batch, at, held, held), s.unindex(batch, held, false)); err != nil {
		return err
	}
	return batch.Commit(pebble.NoSync) // what a crash brings back is purged again
}
