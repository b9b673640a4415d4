package client

import (
	"context"
	"io"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/content"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/quorum"
	"example.com/orthant/internal/record"
)

// Whoever may write a key must not be able to exhaust its readers' memory.
const maxGet = 1 << 30

// Get returns a key's value, checked against its writer's signature and unsealed. One of
// more than 1 GiB needs [Client.Open].
func (c *Client) Get(ctx context.Context, key string) ([]byte, Info, error) {
	found, op, err := c.read(ctx, key, true)
	switch {
	case err != nil:
		return nil, Info{}, err
	case !found.Content.InManifest():
		return found.Wire().GetBody(), c.describe(found, op.List()), nil
	case found.Content.Size > maxGet:
		return nil, Info{}, fault.Invalid.Errorf("%q has %d bytes, and Get holds up to %d GiB", key, found.Content.Size, maxGet>>30).WithHint("use Open")
	}
	reader, err := c.newReader(ctx, found, op)
	if err != nil {
		return nil, Info{}, err
	}
	defer reader.Close()
	value := make([]byte, found.Content.Size)
	if _, err := io.ReadFull(reader, value); err != nil {
		return nil, Info{}, err
	}
	return value, reader.info, nil
}

// Stat is [Client.Get] without the value.
func (c *Client) Stat(ctx context.Context, key string) (Info, error) {
	found, op, err := c.read(ctx, key, false)
	if err != nil {
		return Info{}, err
	}
	return c.describe(found, op.List()), nil
}

func (c *Client) read(ctx context.Context, key string, withBody bool) (found *record.Record, op *quorum.Operation, err error) {
	err = c.operate(key, func(key acl.Key, begun *quorum.Operation) (err error) {
		op, begun.One = begun, c.consistency == One
		// A value comes without its body only once it has expired, whatever the clock says by now.
		if found, err = op.Read(ctx, withBody); err == nil && (!found.Live(time.Now()) || withBody && !found.Whole()) {
			return notFound(key)
		}
		return err
	})
	return found, op, err
}

// Reader reads one version of a value, and hands on no byte that it has not checked. It
// fetches only the chunks that a read touches, and works ahead while it is read in order.
//
// If the value is replaced or deleted, the reader goes on until the old chunks are
// reclaimed, and then fails with [ErrConflict]. Only ReadAt is safe for concurrent use.
type Reader struct {
	info    Info
	value   *content.Reader
	section *io.SectionReader
}

// Open returns a reader of a key's value, which must be closed. ctx bounds its reads too.
func (c *Client) Open(ctx context.Context, key string) (*Reader, error) {
	found, op, err := c.read(ctx, key, true)
	if err != nil {
		return nil, err
	}
	return c.newReader(ctx, found, op)
}

func (c *Client) newReader(ctx context.Context, found *record.Record, op *quorum.Operation) (*Reader, error) {
	manifest, err := content.Parse(found)
	if err != nil {
		return nil, err
	}
	value, err := manifest.Open(ctx, func(ctx context.Context, chunk content.Chunk) ([]byte, error) {
		end, err := c.begin()
		if err != nil {
			return nil, err
		}
		defer end()
		return op.Chunk(ctx, chunk.Name, chunk.Size)
	}, c.view.Self().Keys())
	if err != nil {
		return nil, err
	}
	return &Reader{c.describe(found, op.List()), value, io.NewSectionReader(value, 0, value.Size())}, nil
}

// Info describes the value.
func (r *Reader) Info() Info { return r.info }

// Read implements [io.Reader].
func (r *Reader) Read(into []byte) (int, error) { return r.section.Read(into) }

// ReadAt implements [io.ReaderAt].
func (r *Reader) ReadAt(into []byte, offset int64) (int, error) { return r.value.ReadAt(into, offset) }

// Seek implements [io.Seeker].
func (r *Reader) Seek(offset int64, whence int) (int64, error) { return r.section.Seek(offset, whence) }

// Close stops all fetching.
func (r *Reader) Close() error { return r.value.Close() }
