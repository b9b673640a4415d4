package archive

import (
	"bufio"
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"slices"

	"example.com/orthant/internal/content"
	"example.com/orthant/internal/fault"
)

// Verify reads an archive to its end, and checks every signature and every chunk. Any
// fault in it is fault.Unverified, and a newer format is fault.Invalid.
func Verify(ctx context.Context, in io.Reader, origin Origin) (*Archive, error) {
	r, err := newReader(bufio.NewReaderSize(in, bufferSize), origin)
	if err != nil {
		return nil, err
	}
	var stored []byte
	for ctx.Err() == nil {
		entry, err := r.next()
		switch {
		case errors.Is(err, fault.Unverified) && r.last != "":
			return nil, fmt.Errorf("%w, after %q", err, r.last)
		case err != nil:
			return nil, err
		case entry == nil:
			return &r.Archive, nil
		}
		for chunk := range entry.chunks {
			stored = slices.Grow(stored[:0], int(chunk.Size))[:chunk.Size]
			if err := cmp.Or(ctx.Err(), fill(r.parts.in, stored)); err != nil {
				return nil, fmt.Errorf("%w, in %q", err, entry.Key)
			}
			if !matches(chunk, stored) {
				return nil, damaged("a chunk of %q does not match its hash", entry.Key)
			}
		}
	}
	return nil, ctx.Err()
}

func matches(chunk content.Chunk, stored []byte) bool {
	return int64(len(stored)) == chunk.Size && sha256.Sum256(stored) == chunk.SHA256
}
