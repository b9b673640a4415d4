package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
)

// A Pebble key is the partition in two bytes, one of these, and the key's name.
const (
	valueRecord    = 'v'
	accessRecord   = 'a'
	valueBody      = 'b'
	partRecord     = 'c'
	proposalRecord = 'p'
	promiseTag     = 'q'
)

// A larger body is kept apart from its header, which most calls want alone.
const maxInlineBody = 4 << 10

// slot is the place of one register.
type slot struct {
	partition overlay.Partition
	register  wire.Register
	key       acl.Key
}

func slotOf(key acl.Key, register wire.Register) slot {
	return slot{overlay.PartitionOf(string(key)), register, key}
}

func partitionPrefix(partition overlay.Partition) []byte {
	return binary.BigEndian.AppendUint16(nil, uint16(partition))
}

func (at slot) name(tag byte) []byte {
	name := binary.BigEndian.AppendUint16(make([]byte, 0, 3+len(at.key)), uint16(at.partition))
	return append(append(name, tag), at.key...)
}

func (at slot) tag() byte {
	switch at.register {
	case wire.Register_REGISTER_ACCESS:
		return accessRecord
	case wire.Register_REGISTER_PART:
		return partRecord
	case wire.Register_REGISTER_PROPOSAL:
		return proposalRecord
	default:
		return valueRecord
	}
}

// following returns the bounds of the later slots of this partition and register.
func (at slot) following() (lower, upper []byte) {
	return append(at.name(at.tag()), 0), append(partitionPrefix(at.partition), at.tag()+1)
}

func keptApart(r *record.Record) bool {
	return r != nil && r.Register() == wire.Register_REGISTER_VALUE && r.Size > maxInlineBody
}

// bodyContext ties a body to its header, so that no other can be put in its place.
func bodyContext(name []byte, r *record.Record) []byte {
	digest := r.Digest()
	return slices.Concat(name, digest[:])
}

func (s *Store) write(batch *pebble.Batch, at slot, old, r *record.Record) (err error) {
	switch {
	case r.Kind == wire.Kind_KIND_CHUNK:
		r, err = r.WithoutBody(), s.writeChunk(at, r.Wire().GetBody())
	case keptApart(r) && r.Whole():
		name := at.name(valueBody)
		r, err = r.WithoutBody(), s.set(batch, name, r.Wire().GetBody(), bodyContext(name, r))
	case keptApart(old):
		err = batch.Delete(at.name(valueBody), nil)
	}
	if err != nil {
		return err
	}
	encoded, err := proto.Marshal(r.Wire())
	if err != nil {
		return err
	}
	name := at.name(at.tag())
	return s.set(batch, name, encoded, name)
}

func (s *Store) set(batch *pebble.Batch, name, plain, context []byte) error {
	sealed, err := s.config.Cipher.Encrypt(plain, context)
	if err != nil {
		return err
	}
	return batch.Set(name, sealed, nil)
}

// get returns nil for a name that is not there. No entry is empty.
func (s *Store) get(name, context []byte) ([]byte, error) {
	sealed, closer, err := s.db.Get(name)
	if errors.Is(err, pebble.ErrNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("read %q: %w", name[3:], err)
	}
	defer closer.Close()
	plain, err := s.config.Cipher.Decrypt(sealed, context)
	if err != nil || len(plain) == 0 {
		return nil, s.damaged(name)
	}
	return plain, nil
}

func (s *Store) read(at slot, bodyLimit int64) (r *record.Record, err error) {
	if at.register == wire.Register_REGISTER_ACCESS && !s.mayHaveLists(at.partition) {
		return nil, nil
	}
	r, known := s.cache.get(at)
	if !known {
		if r, err = s.load(at); err != nil {
			return nil, err
		}
		s.cache.set(at, r.WithoutBody())
	}
	switch {
	case r == nil:
		return nil, nil
	case r.Size > bodyLimit || isSpent(r):
		return r.WithoutBody(), nil
	case r.Whole():
		return r, nil
	}
	body, err := s.readBody(at, r)
	if r = r.WithBody(body); err == nil && !r.Storable(time.Now()) {
		err = s.damaged(at.name(at.tag()))
	}
	if err != nil {
		return nil, err
	}
	return r, nil
}

func (s *Store) mayHaveLists(partition overlay.Partition) bool {
	known := &s.cache.lists[partition]
	if known.Load() == listsUnknown {
		iterator, err := s.following(slot{partition, wire.Register_REGISTER_ACCESS, ""})
		if err != nil {
			return true
		}
		if some := iterator.First(); iterator.Close() == nil && !some {
			known.Store(listsNone)
		} else {
			known.Store(listsSome)
		}
	}
	return known.Load() == listsSome
}

// readBody leaves larger ones out of the cache, so that a scrub finds them on the disk.
func (s *Store) readBody(at slot, r *record.Record) ([]byte, error) {
	switch {
	case r.Kind == wire.Kind_KIND_CHUNK:
		return s.readChunk(at)
	case keptApart(r):
		return s.get(at.name(valueBody), bodyContext(at.name(valueBody), r))
	}
	if body := s.cache.body(r); body != nil {
		return body, nil
	}
	inline, err := s.load(at)
	if !inline.Is(r.Wire()) || !inline.Whole() {
		return nil, err
	}
	s.cache.setBody(inline)
	return inline.Wire().GetBody(), nil
}

// load returns what a register's Pebble key holds.
func (s *Store) load(at slot) (*record.Record, error) {
	name := at.name(at.tag())
	encoded, err := s.get(name, name)
	if encoded == nil {
		return nil, err
	}
	return s.restore(name, encoded)
}

// isSpent reports whether a value has expired by every clock that may ask for its body.
func isSpent(r *record.Record) bool { return r.Expired(time.Now().Add(-record.SkewMargin)) }

func (s *Store) restore(name, encoded []byte) (*record.Record, error) {
	signed := &wire.Record{}
	if wire.Decode(encoded, signed) != nil {
		return nil, s.damaged(name)
	}
	return record.Restore(signed)
}
