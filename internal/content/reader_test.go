package content

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"math"
	"math/rand/v2"
	"sync"
	"testing"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/pki"
)

func TestAnyRangeReadsAsTheValueDoes(t *testing.T) {
	s, value := newShelf(t), noise(12*smallChunk+3)
	for _, readers := range [][]*pki.Credential{nil, {s.bob}} {
		reader := s.open(s.put(bytes.NewReader(value), readers...), s.bob)
		var reading sync.WaitGroup
		for seed := range uint64(4) {
			reading.Go(func() {
				random := rand.New(rand.NewPCG(seed, 0)) //nolint:gosec // seeded on purpose
				for range 12 {
					offset, size := max(random.Int64N(14)*smallChunk+random.Int64N(9)-4, 0), 1+random.IntN(2)*smallChunk+random.IntN(9)
					got, want := make([]byte, size), make([]byte, size)
					n, err := reader.ReadAt(got, offset)
					wantN, wantErr := bytes.NewReader(value).ReadAt(want, offset)
					if n != wantN || !errors.Is(err, wantErr) || !bytes.Equal(got, want) {
						t.Errorf("%d bytes at %d: got %d, %v; want %d, %v", size, offset, n, err, wantN, wantErr)
					}
				}
			})
		}
		reading.Wait()
		if _, err := reader.ReadAt(make([]byte, 9), math.MaxInt64); !errors.Is(err, io.EOF) {
			t.Errorf("far past the end: %v", err)
		}
		_, err := reader.ReadAt(nil, -1)
		faulttest.Want(t, err, fault.Invalid, "negative")
	}
}

func TestAReaderFetchesOnlyWhatItNeeds(t *testing.T) {
	s := newShelf(t)
	draft := s.put(bytes.NewReader(noise(20 * smallChunk)))
	for _, c := range []struct{ offset, size, least, most int }{
		{5*smallChunk + 1, 1 << 10, 1, 1},
		{5*smallChunk - 1, 2, 2, 2},
		{0, 10 * smallChunk, 11, 18}, // some ahead, but a bounded number
		{0, 20 * smallChunk, 20, 20},
	} {
		reader := s.open(draft, s.bob)
		s.fetched = 0
		_, err := io.Copy(io.Discard, io.NewSectionReader(reader, int64(c.offset), int64(c.size)))
		faulttest.Must(t, errors.Join(err, reader.Close()))
		if s.fetched < c.least || s.fetched > c.most {
			t.Errorf("%+v took %d fetches", c, s.fetched)
		}
	}
}

func TestNoByteOfABadChunkIsHandedOn(t *testing.T) {
	s, value := newShelf(t), noise(3*smallChunk)
	draft := s.put(bytes.NewReader(value))
	second := s.chunks[s.parse(draft).chunk(1).Name]
	second[len(second)-1] ^= 1
	got, err := readAll(s.open(draft, s.bob))
	faulttest.Want(t, err, fault.Unverified, "chunk 1")
	if !bytes.Equal(got, value[:smallChunk]) {
		t.Errorf("handed on %d bytes", len(got))
	}
}

func TestAFailedReadCanBeRepeatedUntilClose(t *testing.T) {
	s, value := newShelf(t), noise(100)
	reader := s.open(s.put(bytes.NewReader(value)), s.bob)
	s.setDown(true)
	_, err := readAll(reader)
	faulttest.Want(t, err, fault.Unavailable, "down")
	s.setDown(false)
	if got, err := readAll(reader); err != nil || !bytes.Equal(got, value) {
		t.Errorf("read %d other bytes, %v", len(got), err)
	}
	faulttest.Must(t, reader.Close())
	if _, err := readAll(reader); !errors.Is(err, fs.ErrClosed) {
		t.Errorf("after Close: %v", err)
	}
}
