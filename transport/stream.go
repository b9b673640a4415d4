package transport

import (
	"bufio"
	"errors"
	"io"
	"os"
	"runtime"
	"time"

	"github.com/quic-go/quic-go"

	"example.com/orthant/internal/frame"
)

// The QUIC error codes of a stream.
const (
	codeAbandoned       quic.StreamErrorCode = 0
	codeUnknownStream   quic.StreamErrorCode = 1
	codeTooManyCircuits quic.StreamErrorCode = 2
	codeBusy            quic.StreamErrorCode = 3 // a bulk call found no room, and was not read
)

// abort finishes both directions of stream at once.
func abort(stream *quic.Stream, code quic.StreamErrorCode) {
	stream.CancelRead(code)
	stream.CancelWrite(code)
}

// readEnd expects the other side to have finished writing.
func readEnd(stream io.Reader) error {
	n, err := stream.Read(make([]byte, 1))
	switch {
	case n > 0:
		return frame.Malformedf("bytes after the last message of a stream")
	case err == io.EOF:
		return nil
	default:
		return err
	}
}

// prioritise sends Control ahead of all else. Data and Bulk take turns.
func prioritise(stream *quic.Stream, lane Lane) {
	if lane == Control {
		stream.SetPriority(0, true)
	}
}

// paced is a stream on which a transfer fails once it stalls, so that the other
// side cannot hold memory by sending or reading a trickle.
type paced struct {
	stream *quic.Stream
	period time.Duration
}

func (p paced) Write(data []byte) (int, error) {
	return p.transfer(data, p.stream.SetWriteDeadline, p.stream.Write)
}

// fill reads all of data from r, which is the stream or a buffer before it.
func (p paced) fill(r io.Reader, data []byte) error {
	defer p.stream.SetReadDeadline(time.Time{}) //nolint:errcheck // never fails
	_, err := p.transfer(data, p.stream.SetReadDeadline, func(rest []byte) (int, error) { return io.ReadFull(r, rest) })
	return err
}

func (p paced) transfer(data []byte, setDeadline func(time.Time) error, move func([]byte) (int, error)) (int, error) {
	for done := 0; ; {
		if err := setDeadline(time.Now().Add(p.period)); err != nil {
			return done, err
		}
		n, err := move(data[done:])
		done += n
		if n < minProgress || !errors.Is(err, os.ErrDeadlineExceeded) {
			return done, err
		}
	}
}

// flushWhenIdle coalesces writes: it sends what w holds only if queue stays empty
// after other goroutines have had one turn to add to it. A lone call waits for none.
func flushWhenIdle[T any](w *bufio.Writer, queue chan T, alone bool) error {
	if len(queue) == 0 && !alone {
		runtime.Gosched()
	}
	if len(queue) > 0 {
		return nil
	}
	return w.Flush()
}
