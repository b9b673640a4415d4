package archive

import (
	"bytes"
	"context"
	"crypto/sha256"
	"io"
	"iter"
	"math"

	"example.com/orthant/acl"
	"example.com/orthant/internal/content"
	"example.com/orthant/internal/record"
	"example.com/orthant/pki"
)

// Entry is a key in an archive. One of its records may be nil.
type Entry struct {
	Key         acl.Key
	List, Value *record.Record

	manifest *content.Manifest
	file     io.ReaderAt
	offsets  map[[sha256.Size]byte]int64 // of its chunks
}

func (e *Entry) chunks(yield func(content.Chunk) bool) {
	if e.manifest != nil {
		e.manifest.Chunks()(yield)
	}
}

// Entries reads the verified archive again, and yields its keys in byte order. They
// stay usable after the loop has moved on.
func (a *Archive) Entries(file io.ReaderAt) iter.Seq2[*Entry, error] {
	return func(yield func(*Entry, error) bool) {
		in := io.NewSectionReader(file, 0, math.MaxInt64)
		r, err := newReader(in, Origin{Pinned: a.Trust})
		if err == nil && (r.Archiver.Key != a.Archiver.Key || !bytes.Equal(r.head, a.head)) {
			err = damaged("another has taken its place")
		}
		for err == nil {
			var entry *Entry
			if entry, err = r.next(); err != nil {
				break
			}
			if entry == nil {
				return
			}
			if err = entry.place(file, in); err == nil && !yield(entry, nil) {
				return
			}
		}
		yield(nil, err)
	}
}

// place notes where the chunks are, and moves past them.
func (e *Entry) place(file io.ReaderAt, in io.Seeker) error {
	offset, err := in.Seek(0, io.SeekCurrent)
	if err != nil {
		return err
	}
	e.file, e.offsets = file, map[[sha256.Size]byte]int64{}
	for chunk := range e.chunks {
		e.offsets[chunk.SHA256] = offset
		offset += chunk.Size
	}
	_, err = in.Seek(offset, io.SeekStart)
	return err
}

// Open returns the value, which the entry must have, in the clear and checked as it is
// read. If it is sealed, one of the keysets must open it.
func (e *Entry) Open(ctx context.Context, keysets ...*pki.Keyset) (*content.Reader, error) {
	return e.manifest.Open(ctx, e.fetch, keysets...)
}

func (e *Entry) fetch(_ context.Context, chunk content.Chunk) ([]byte, error) {
	stored := make([]byte, chunk.Size)
	return stored, fill(io.NewSectionReader(e.file, e.offsets[chunk.SHA256], chunk.Size), stored)
}

// Size returns that of the value in the clear, if there is one.
func (e *Entry) Size() int64 {
	if e.Value == nil {
		return 0
	}
	return e.Value.Content.Size
}
