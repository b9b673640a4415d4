// Package content turns values into the bodies of records, and back.
//
// A small value in the clear is its record's body. Any other has a manifest there, which
// lists the chunks of a large value and wraps the data key of a sealed one. The writer's
// signature covers the manifest, and so every byte of the value and its place.
//
// The package makes no calls of its own: its users say how parts are stored and fetched.
package content

import (
	"crypto/sha256"
	"errors"
	"iter"
	"slices"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
)

// Chunk is a piece of a large value, as it is stored.
type Chunk struct {
	Name   acl.Key
	SHA256 [sha256.Size]byte
	Size   int64
}

// Manifest says where a value's bytes are. It is safe for concurrent use.
type Manifest struct {
	key     acl.Key
	content record.Content
	listed  *wire.Manifest
	// ends has the offset in the value at which each piece ends. A piece is a chunk, or else all of the value.
	ends []int64
}

// Parse checks that the body of a whole value record agrees with its header.
func Parse(r *record.Record) (*Manifest, error) {
	m := &Manifest{key: r.Key, content: r.Content, listed: &wire.Manifest{Inline: r.Wire().GetBody()}}
	var err error
	if r.Content.InManifest() {
		m.listed = &wire.Manifest{}
		err = wire.DecodeSigned(r.Wire().GetBody(), m.listed)
	}
	if err == nil {
		err = m.measure()
	}
	switch {
	case errors.Is(err, wire.ErrNewer):
		return nil, err
	case err != nil:
		return nil, fault.Unverified.Errorf("%s wrote a bad manifest for %q: %w", r.Writer, r.Key, err)
	}
	return m, nil
}

func (m *Manifest) measure() error {
	sizes, overhead := m.listed.GetChunkSizes(), int64(0)
	if m.content.Sealed {
		overhead = sealOverhead
	}
	switch {
	case len(m.listed.GetChunkHashes()) != len(sizes)*sha256.Size:
		return errors.New("its chunks and hashes differ in number")
	case m.isChunked() != (len(sizes) > 0) || m.isChunked() && len(m.listed.GetInline()) > 0:
		return errors.New("it must have an upload's chunks, or else the value")
	case m.content.Sealed != (len(m.listed.GetWrappings()) > 0) || len(m.listed.GetWrappings()) > MaxRecipients:
		return errors.New("it wraps a key for too few or too many")
	}
	var end int64
	for _, size := range sizes {
		if int64(size) <= overhead || size > record.MaxChunk {
			return errors.New("a chunk's size is out of range")
		}
		end += int64(size) - overhead
		m.ends = append(m.ends, end)
	}
	if !m.isChunked() {
		end = int64(len(m.listed.GetInline())) - overhead
		m.ends = []int64{end}
	}
	if end != m.content.Size {
		return errors.New("it does not add up to the value's size")
	}
	return nil
}

func (m *Manifest) isChunked() bool { return m.content.Upload != record.UploadID{} }

// Chunks yields the chunks in order. One may come more than once.
func (m *Manifest) Chunks() iter.Seq[Chunk] {
	return func(yield func(Chunk) bool) {
		for index := range m.listed.GetChunkSizes() {
			if !yield(m.chunk(index)) {
				return
			}
		}
	}
}

func (m *Manifest) chunk(index int) Chunk {
	hash := [sha256.Size]byte(m.listed.GetChunkHashes()[index*sha256.Size:])
	return Chunk{m.content.Upload.ChunkName(m.key.Owner(), hash), hash, int64(m.listed.GetChunkSizes()[index])}
}

// locate returns the piece that an offset within the value falls in, and the offset within that.
func (m *Manifest) locate(offset int64) (index int, within int64) {
	if index, _ = slices.BinarySearch(m.ends, offset+1); index > 0 {
		offset -= m.ends[index-1]
	}
	return index, offset
}
