package store

import (
	"encoding/binary"
	"sync"
	"sync/atomic"

	"github.com/VictoriaMetrics/fastcache"
	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
)

const (
	// About 20,000 values of 1 KiB, which is the least that fastcache takes.
	cacheBytes = 32 << 20
	// A larger record, which only a long list makes, is not kept.
	maxCached = 16 << 10
	// Enough that a write finds what its first step has read.
	parsedSlots = 1024
)

// cache keeps what the value and list registers that were last used hold, decrypted, and which
// hold nothing. Its users have the partition's lock, and change it only once the disk has changed.
//
// A body is kept apart, and only once it has been read, since most calls want the header alone.
//
// Most of it is bytes, outside the heap: to collect the garbage among parsed records costs more
// than to parse them again.
type cache struct {
	encoded *fastcache.Cache
	buffers sync.Pool // of *[maxCached]byte
	parsed  [parsedSlots]atomic.Pointer[entry]
	// An entry counts only in its partition's present era.
	eras [overlay.Partitions]uint32
	// Most keys have no list, and every call looks for one.
	lists [overlay.Partitions]atomic.Uint32
}

// What is known of a partition's lists.
const (
	listsUnknown = iota
	listsNone
	listsSome
)

// entry is what a register holds, which may be nothing.
type entry struct {
	at     slot
	era    uint32
	record *record.Record // without a value's body
}

func (c *cache) open() {
	c.encoded, c.buffers.New = fastcache.New(cacheBytes), func() any { return new([maxCached]byte) }
}

func (c *cache) close() { c.encoded.Reset() }

func isCached(at slot) bool {
	return at.register == wire.Register_REGISTER_VALUE || at.register == wire.Register_REGISTER_ACCESS
}

func (c *cache) placeOf(at slot) *atomic.Pointer[entry] {
	return &c.parsed[(2*int(at.partition)+int(at.register))%parsedSlots]
}

func (c *cache) appendName(name []byte, at slot) []byte {
	return append(binary.BigEndian.AppendUint32(append(name, at.tag()), c.eras[at.partition]), at.key...)
}

// get reports whether it knows what a register holds.
func (c *cache) get(at slot) (*record.Record, bool) {
	if !isCached(at) {
		return nil, false
	}
	if e := c.placeOf(at).Load(); e != nil && e.at == at && e.era == c.eras[at.partition] {
		return e.record, true
	}
	room := c.buffers.Get().(*[maxCached]byte)
	defer c.buffers.Put(room)
	encoded, found := c.encoded.HasGet(room[:0], c.appendName(make([]byte, 0, 128), at))
	if !found {
		return nil, false
	}
	var r *record.Record
	if len(encoded) > 0 {
		var err error
		if r, err = decode(encoded); err != nil {
			return nil, false // the disk has the last word
		}
	}
	c.placeOf(at).Store(&entry{at, c.eras[at.partition], r})
	return r, true
}

func decode(encoded []byte) (*record.Record, error) {
	signed := &wire.Record{}
	if err := wire.Decode(encoded, signed); err != nil {
		return nil, err
	}
	return record.Restore(signed)
}

// set takes a record without a value's body, or nil.
func (c *cache) set(at slot, r *record.Record) {
	if !isCached(at) {
		return
	}
	if at.register == wire.Register_REGISTER_ACCESS && r != nil {
		c.lists[at.partition].Store(listsSome)
	}
	room := c.buffers.Get().(*[maxCached]byte)
	defer c.buffers.Put(room)
	name := c.appendName(make([]byte, 0, 128), at)
	encoded, err := proto.MarshalOptions{}.MarshalAppend(room[:0], r.Wire())
	if err != nil || len(encoded) > maxCached {
		c.encoded.Del(name)
		c.placeOf(at).Store(nil)
		return
	}
	c.encoded.Set(name, encoded)
	c.placeOf(at).Store(&entry{at, c.eras[at.partition], r})
}

// forget is for one who holds the partition's lock alone.
func (c *cache) forget(partition overlay.Partition) { c.eras[partition]++ }

// body returns that of a value, or nil. It goes by the record's digest, and so is never out of date.
func (c *cache) body(r *record.Record) []byte {
	return c.encoded.Get(nil, appendBodyName(make([]byte, 0, 64), r))
}

func (c *cache) setBody(r *record.Record) {
	c.encoded.Set(appendBodyName(make([]byte, 0, 64), r), r.Wire().GetBody())
}

func appendBodyName(name []byte, r *record.Record) []byte {
	digest := r.Digest()
	return append(append(name, valueBody), digest[:]...)
}
