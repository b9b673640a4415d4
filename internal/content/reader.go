package content

import (
	"context"
	"crypto/sha256"
	"io"
	"io/fs"
	"slices"
	"sync"

	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// Fetch returns a chunk's bytes from anywhere: they are checked. It is called concurrently.
type Fetch func(context.Context, Chunk) ([]byte, error)

// Reader gives a value in the clear. It fetches what is asked for, and more only while
// it is read in order. It is safe for concurrent use.
type Reader struct {
	manifest *Manifest
	seal     *seal
	fetch    Fetch
	ctx      context.Context
	cancel   context.CancelFunc
	fetching sync.WaitGroup

	mu      sync.Mutex
	pieces  []*piece // the last that were asked for, oldest first
	last    int      // the index of the one read last
	inOrder int      // how many came just before that
	running int
	closed  bool
}

type piece struct {
	index int
	ready chan struct{}
	data  []byte
	err   error
}

// Open returns a reader that works until ctx ends. One of the keysets must open a sealed value.
func (m *Manifest) Open(ctx context.Context, fetch Fetch, keysets ...*pki.Keyset) (*Reader, error) {
	s, err := m.unwrap(keysets...)
	if err != nil {
		return nil, err
	}
	r := &Reader{manifest: m, seal: s, fetch: fetch, last: -2}
	r.ctx, r.cancel = context.WithCancel(ctx)
	return r, nil
}

// Size returns the value's.
func (r *Reader) Size() int64 { return r.manifest.content.Size }

// ReadAt implements [io.ReaderAt].
func (r *Reader) ReadAt(into []byte, offset int64) (n int, err error) {
	if offset < 0 {
		return 0, fault.Invalid.Errorf("an offset cannot be negative")
	}
	for n < len(into) {
		if offset >= r.Size()-int64(n) {
			return n, io.EOF
		}
		index, within := r.manifest.locate(offset + int64(n))
		data, err := r.piece(index)
		if err != nil {
			return n, err
		}
		n += copy(into[n:], data[within:])
	}
	return n, nil
}

// Close stops all fetching.
func (r *Reader) Close() error {
	r.mu.Lock()
	r.closed, r.pieces = true, nil
	r.mu.Unlock()
	r.cancel()
	r.fetching.Wait()
	return nil
}

func (r *Reader) piece(index int) ([]byte, error) {
	wanted := r.ask(index)
	if wanted == nil {
		return nil, fs.ErrClosed
	}
	<-wanted.ready
	return wanted.data, wanted.err
}

// ask starts on a piece and on those that are likely to follow. It returns nil after Close.
func (r *Reader) ask(index int) *piece {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		return nil
	}
	wanted, width := r.start(index), window/chunkSize(index)
	if index != r.last {
		if r.inOrder++; index != r.last+1 {
			r.inOrder = 0
		}
		r.last = index
		// A short range that happens to straddle two chunks costs no third.
		for next := index + 1; next < min(index+min(r.inOrder, width), len(r.manifest.ends)) && r.running < width; next++ {
			r.start(next)
		}
	}
	r.pieces = slices.Delete(r.pieces, 0, max(len(r.pieces)-width-1, 0))
	return wanted
}

func (r *Reader) start(index int) *piece {
	if known := slices.IndexFunc(r.pieces, func(p *piece) bool { return p.index == index }); known >= 0 {
		return r.pieces[known]
	}
	started := &piece{index: index, ready: make(chan struct{})}
	r.pieces = append(r.pieces, started)
	r.running++
	r.fetching.Go(func() {
		defer close(started.ready)
		started.data, started.err = r.load(index)
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.running--; started.err != nil { // so that the next read tries again
			r.pieces = slices.DeleteFunc(r.pieces, func(p *piece) bool { return p == started })
		}
	})
	return started
}

func (r *Reader) load(index int) ([]byte, error) {
	if !r.manifest.isChunked() {
		return r.seal.decrypt(index, r.manifest.listed.GetInline())
	}
	chunk := r.manifest.chunk(index)
	stored, err := r.fetch(r.ctx, chunk)
	if err != nil {
		return nil, err
	}
	if int64(len(stored)) != chunk.Size || sha256.Sum256(stored) != chunk.SHA256 {
		return nil, fault.Unverified.Errorf("chunk %d of %q does not match its manifest", index, r.manifest.key)
	}
	return r.seal.decrypt(index, stored)
}
