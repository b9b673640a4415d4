package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/cockroachdb/pebble/v2"
	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
)

// A Pebble key is the partition in two bytes, one of these, and the key's name.
const (
	valueRecord  = 'v'
	accessRecord = 'a'
	valueBody    = 'b'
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
	return append(append(partitionPrefix(at.partition), tag), at.key...)
}

func (at slot) tag() byte {
	if at.register == wire.Register_REGISTER_ACCESS {
		return accessRecord
	}
	return valueRecord
}

// following returns the bounds of the later slots of this partition and register.
func (at slot) following() (lower, upper []byte) {
	return append(at.name(at.tag()), 0), append(partitionPrefix(at.partition), at.tag()+1)
}

func keptApart(r *record.Record) bool {
	return r != nil && r.Kind == wire.Kind_KIND_VALUE && r.Size > maxInlineBody
}

// bodyContext ties a body to its header, so that no other can be put in its place.
func bodyContext(name []byte, r *record.Record) []byte {
	digest := r.Digest()
	return slices.Concat(name, digest[:])
}

func (s *Store) write(batch *pebble.Batch, at slot, old, r *record.Record) error {
	signed := r.Wire()
	switch name := at.name(valueBody); {
	case keptApart(r):
		if err := s.set(batch, name, signed.GetBody(), bodyContext(name, r)); err != nil {
			return err
		}
		signed = &wire.Record{Header: signed.GetHeader(), Signature: signed.GetSignature(), Batch: signed.GetBatch(), Doubted: r.Doubted()}
	case keptApart(old):
		if err := batch.Delete(name, nil); err != nil {
			return err
		}
	}
	encoded, err := proto.Marshal(signed)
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

func (s *Store) read(at slot, bodyLimit int64) (*record.Record, error) {
	name := at.name(at.tag())
	sealed, closer, err := s.db.Get(name)
	if errors.Is(err, pebble.ErrNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	signed, err := s.unseal(name, sealed)
	if err = errors.Join(err, closer.Close()); err != nil {
		return nil, err
	}
	r, err := restore(signed, bodyLimit)
	if err != nil || !keptApart(r) || r.Size > bodyLimit {
		return r, err
	}
	name = at.name(valueBody)
	if sealed, closer, err = s.db.Get(name); err != nil {
		if errors.Is(err, pebble.ErrNotFound) {
			return nil, s.damaged(name)
		}
		return nil, fmt.Errorf("read the body of %q: %w", at.key, err)
	}
	defer closer.Close()
	if signed.Body, err = s.config.Cipher.Decrypt(sealed, bodyContext(name, r)); err != nil {
		return nil, s.damaged(name)
	}
	return r, nil
}

func (s *Store) unseal(name, sealed []byte) (*wire.Record, error) {
	signed := &wire.Record{}
	if encoded, err := s.config.Cipher.Decrypt(sealed, name); err != nil || wire.Decode(encoded, signed) != nil {
		return nil, s.damaged(name)
	}
	return signed, nil
}

// restore makes a record of signed, which it keeps, without a body past bodyLimit.
func restore(signed *wire.Record, bodyLimit int64) (*record.Record, error) {
	r, err := record.Restore(signed)
	if err == nil && r.Kind == wire.Kind_KIND_VALUE && r.Size > bodyLimit {
		signed.Body = nil
	}
	return r, err
}
