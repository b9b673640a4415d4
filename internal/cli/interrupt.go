package cli

import (
	"context"
	"io"
)

// Await returns the result of a call that may block for ever, as on a pipe or a
// terminal, or gives up when ctx ends. The call then runs on until the program exits.
func Await[T any](ctx context.Context, call func() (T, error)) (T, error) {
	var result, none T
	if err := ctx.Err(); err != nil {
		return none, err
	}
	done := make(chan error, 1)
	go func() {
		var err error
		result, err = call()
		done <- err
	}()
	select {
	case err := <-done:
		// Ctrl-C ends the other programs of a pipeline too, and that is no end of the input.
		if ctx.Err() == nil {
			return result, err
		}
	case <-ctx.Done():
	}
	return none, ctx.Err()
}

// As much as a pipe holds. An abandoned call keeps its buffer, so that must not be
// the caller's.
const pipeBuffer = 64 << 10

// Reader returns r with reads that give up when ctx ends.
func Reader(ctx context.Context, r io.Reader) io.Reader {
	buffer := make([]byte, pipeBuffer)
	return readerFunc(func(p []byte) (int, error) {
		n, err := Await(ctx, func() (int, error) { return r.Read(buffer[:min(len(p), len(buffer))]) })
		return copy(p, buffer[:n]), err
	})
}

// Writer returns w with writes that give up when ctx ends.
func Writer(ctx context.Context, w io.Writer) io.Writer {
	buffer := make([]byte, pipeBuffer)
	return writerFunc(func(p []byte) (written int, err error) {
		for err = ctx.Err(); err == nil && written < len(p); {
			piece := buffer[:copy(buffer, p[written:])]
			var n int
			n, err = Await(ctx, func() (int, error) { return w.Write(piece) })
			written += n
		}
		return written, err
	})
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }
