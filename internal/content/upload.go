package content

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

const (
	// Small chunks make short ranges cheap. Later ones are larger, or the manifest of the
	// largest value would not fit its record.
	smallChunk  = 1 << 20
	smallChunks = 4096
	largeChunk  = 4 << 20

	// window is how much of a value is on its way at once, in either direction.
	window = 8 << 20
)

// ErrTooLarge refuses a value past [record.MaxContent].
var ErrTooLarge = fault.Invalid.Errorf("the value is past the limit of %d TiB", record.MaxContent>>40)

// Store returns once a quorum has a chunk or a pulse on disk. It is called concurrently.
type Store func(context.Context, *record.Record) error

// Upload is the way of one large value to its chunks' replicas.
type Upload struct {
	Writer *pki.Credential
	Key    acl.Key
	Sealed bool
	Store  Store
	// Patience is how long the upload may be out of touch before its chunks can go.
	Patience time.Duration
}

// Run stores source, which is not empty, and keeps its chunks alive until ctx ends or the
// value is closed.
func (u Upload) Run(ctx context.Context, source io.Reader) (_ *Value, err error) {
	parts := record.NewUpload(u.Writer, u.Key)
	v := &Value{key: u.Key, content: record.Content{Sealed: u.Sealed, Upload: parts.ID()}, listed: &wire.Manifest{}}
	if v.seal, err = newSeal(u.Key, u.Sealed); err != nil {
		return nil, err
	}
	if v.pulse, err = startPulse(ctx, parts, u.Store, u.Patience); err != nil {
		return nil, err
	}
	alive, abort := context.WithCancel(v.pulse.alive)
	defer abort()
	storing, alive := errgroup.WithContext(alive)
	room := semaphore.NewWeighted(window)
	err = v.cut(source, parts, func(chunk *record.Record, size int64) error {
		if err := room.Acquire(alive, size); err != nil {
			return fault.Unavailable.Errorf("the upload has stopped: %w", err)
		}
		storing.Go(func() error {
			defer room.Release(size)
			return u.Store(alive, chunk)
		})
		return nil
	})
	if err != nil && alive.Err() == nil {
		abort()
		_ = storing.Wait() // they fail only because the source has
	} else {
		err = cmp.Or(storing.Wait(), err)
	}
	if err != nil {
		return nil, cmp.Or(v.pulse.stop(), err)
	}
	return v, nil
}

// cut reads source to its end, and passes send each chunk with its size in the clear.
func (v *Value) cut(source io.Reader, parts record.Upload, send func(*record.Record, int64) error) error {
	whole := sha256.New()
	for index, ended := 0, false; !ended; index++ {
		piece, err := fill(source, make([]byte, chunkSize(index)))
		if ended = err == io.EOF; err != nil && !ended { //nolint:errorlint // an error that wraps it is no end
			return sourceError(err)
		}
		if len(piece) == 0 {
			break
		}
		if v.content.Size += int64(len(piece)); v.content.Size > record.MaxContent {
			return ErrTooLarge
		}
		stored, err := v.seal.encrypt(index, piece)
		if err != nil {
			return err
		}
		chunk, err := parts.Chunk(stored, time.Now())
		if err == nil {
			err = send(chunk, int64(len(piece)))
		}
		if err != nil {
			return err
		}
		whole.Write(stored)
		v.listed.ChunkSizes = append(v.listed.ChunkSizes, uint32(len(stored))) //nolint:gosec // a chunk is a few MiB
		v.listed.ChunkHashes = append(v.listed.ChunkHashes, chunk.SHA256[:]...)
	}
	whole.Sum(v.content.SHA256[:0])
	return nil
}

func chunkSize(index int) int {
	if index < smallChunks {
		return smallChunk
	}
	return largeChunk
}

// fill differs from [io.ReadFull] in that a source which was cut off, and says so with
// io.ErrUnexpectedEOF, cannot pass for one that has ended.
func fill(source io.Reader, buffer []byte) (_ []byte, err error) {
	filled := 0
	for filled < len(buffer) && err == nil {
		var n int
		n, err = source.Read(buffer[filled:])
		filled += n
	}
	return buffer[:filled], err
}

// Head reads the start of source. That is all of it, unless it is longer than [MaxInline].
func Head(source io.Reader) ([]byte, error) {
	var head []byte
	var err error
	if known, is := source.(*bytes.Reader); is && known.Len() <= MaxInline {
		head = make([]byte, known.Len())
		_, err = io.ReadFull(known, head)
	} else {
		head, err = io.ReadAll(io.LimitReader(source, MaxInline+1))
	}
	if err != nil {
		return nil, sourceError(err)
	}
	return head, nil
}

func sourceError(err error) error { return fmt.Errorf("read the value: %w", err) }
