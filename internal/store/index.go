package store

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
)

// The index lies after the last partition, and can be built again from the records.
const (
	indexPartition = overlay.Partitions

	// Then the key, a NUL, and the tag of its list or its value. A value's entry holds a copy
	// of the header, so that a page of names is one read and not one in each of their partitions.
	byName   = 'n'
	byExpiry = 'e' // then the time in microseconds, and the key
	complete = 'z' // it is written last
)

var errIndexing error = fault.Unavailable.Errorf("the peer is building its index of names again")

func indexEntry(tag byte, parts ...[]byte) []byte {
	return slices.Concat(partitionPrefix(indexPartition), []byte{tag}, slices.Concat(parts...))
}

func nameEntry(at slot) []byte { return indexEntry(byName, []byte(at.key), []byte{0, at.tag()}) }

func expiryEntry(at time.Time, key acl.Key) []byte {
	return indexEntry(byExpiry, binary.BigEndian.AppendUint64(nil, uint64(max(at.UnixMicro(), 0))), []byte(key))
}

// entriesOf returns those that a record calls for, the one by name first.
func entriesOf(r *record.Record) [][]byte {
	if r == nil || r.Kind == wire.Kind_KIND_TOMBSTONE || r.Register() != wire.Register_REGISTER_VALUE && r.Register() != wire.Register_REGISTER_ACCESS {
		return nil
	}
	name := nameEntry(slot{register: r.Register(), key: r.Key})
	if r.Expires.IsZero() {
		return [][]byte{name}
	}
	return [][]byte{name, expiryEntry(r.Expires, r.Key)}
}

// index follows r taking the place of held. Either may be nil.
func (s *Store) index(batch *pebble.Batch, held, r *record.Record) (err error) {
	entries := entriesOf(r)
	for _, entry := range entriesOf(held) {
		if len(entries) == 0 || !bytes.Equal(entry, entries[0]) {
			err = errors.Join(err, batch.Delete(entry, nil))
		}
	}
	if len(entries) > 0 && r.Register() == wire.Register_REGISTER_VALUE {
		header, errHeader := proto.Marshal(r.WithoutBody().Wire())
		err, entries = errors.Join(err, errHeader, s.set(batch, entries[0], header, entries[0])), entries[1:]
	}
	for _, entry := range entries {
		err = errors.Join(err, batch.Set(entry, nil, nil))
	}
	return err
}

// eachIndexed passes visit the lists and values of a partition. The caller holds its lock.
func (s *Store) eachIndexed(partition overlay.Partition, visit func(*record.Record) error) (failure error) {
	for _, register := range []wire.Register{wire.Register_REGISTER_ACCESS, wire.Register_REGISTER_VALUE} {
		iterator, err := s.following(slot{partition, register, ""})
		if err == nil {
			err = s.walk(iterator, func(r *record.Record) bool {
				failure = errors.Join(failure, visit(r))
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
		if err := s.reindex(partition); err != nil {
			return err
		}
	}
	return s.db.Set(indexEntry(complete), nil, pebble.Sync)
}

func (s *Store) reindex(partition overlay.Partition) error {
	s.locks[partition].RLock()
	defer s.locks[partition].RUnlock()
	batch := s.db.NewBatch()
	defer batch.Close()
	if err := s.eachIndexed(partition, func(r *record.Record) error { return s.index(batch, nil, r) }); err != nil {
		return err
	}
	return batch.Commit(pebble.NoSync)
}

// Name is a key as it was when a call of [Store.Names] began.
type Name struct {
	Key     acl.Key
	Value   *record.Record // without its body; nil after a deletion, and it may have expired
	HasList bool
}

// Names passes visit the keys with a prefix that have a value or a list, in byte order
// from after the given key, until visit returns false.
func (s *Store) Names(prefix acl.Prefix, after acl.Key, visit func(Name) bool) (failure error) {
	first, end := max(string(prefix), string(after)+"\x01"), string(prefix)+"\xff" // which is not UTF-8
	var name Name
	more := true
	flush := func() {
		if name.Key != "" {
			s.awaitSync(name.Key)
			more = visit(name)
		}
	}
	err := s.scanIndex(indexEntry(byName, []byte(first)), indexEntry(byName, []byte(end)), func(iterator *pebble.Iterator) bool {
		key, tag, _ := bytes.Cut(iterator.Key()[len(indexEntry(byName)):], []byte{0})
		if acl.Key(key) != name.Key {
			flush()
			name = Name{Key: acl.Key(key)}
		}
		if bytes.Equal(tag, []byte{accessRecord}) {
			name.HasList = true
		} else if more {
			name.Value, failure = s.current(iterator)
		}
		return more && failure == nil
	})
	if err = cmp.Or(failure, err); err == nil && more {
		flush()
	}
	return err
}

// awaitSync waits for a write that Pebble has shown, and may not have synced.
func (s *Store) awaitSync(key acl.Key) {
	lock := &s.locks[overlay.PartitionOf(string(key))]
	lock.RLock()
	defer lock.RUnlock()
}

// Expiring passes visit the keys whose values expire later than after and no later than
// through, soonest first, until visit returns false.
func (s *Store) Expiring(after, through time.Time, visit func(acl.Key) bool) error {
	return s.scanIndex(expiryEntry(after.Add(time.Microsecond), ""), expiryEntry(through.Add(time.Microsecond), ""), func(iterator *pebble.Iterator) bool {
		entry := iterator.Key()
		return visit(acl.Key(entry[min(len(expiryEntry(after, "")), len(entry)):]))
	})
}

// scanIndex fails while the index is incomplete, since a short answer would hide keys.
func (s *Store) scanIndex(lower, upper []byte, visit func(*pebble.Iterator) bool) error {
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
	for valid := iterator.First(); valid && visit(iterator); {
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
	if err := errors.Join(s.write(batch, at, held, held), s.index(batch, held, nil)); err != nil {
		return err
	}
	freed := delta{partition: at.partition, owner: held.Owner(), bytes: footprint(held) - held.Size - s.weigh(held)}
	if err := batch.Commit(pebble.NoSync); err != nil { // what a crash brings back is purged again
		return err
	}
	s.account(freed)
	return nil
}
