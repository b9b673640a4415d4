// Package frame delimits protobuf messages on a byte stream: each follows its
// length, in four big-endian bytes.
package frame

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"google.golang.org/protobuf/proto"
)

const prefixSize = 4

// ErrMalformed marks bytes that no honest sender writes. A stream that fails or
// ends early is not malformed, since the network alone can cause that.
var ErrMalformed = errors.New("malformed frame")

// Malformedf formats an error that wraps [ErrMalformed].
func Malformedf(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrMalformed, fmt.Sprintf(format, args...))
}

// Write sends message in one call of w.Write.
func Write(w io.Writer, message proto.Message) error {
	size := proto.Size(message)
	var framed []byte
	if buffered, is := w.(*bufio.Writer); is {
		framed = buffered.AvailableBuffer()
	}
	framed = slices.Grow(framed, prefixSize+size)
	framed = binary.BigEndian.AppendUint32(framed, uint32(size)) //nolint:gosec // protobuf stops at 2 GiB
	framed, err := proto.MarshalOptions{UseCachedSize: true}.MarshalAppend(framed, message)
	if err != nil {
		return err
	}
	_, err = w.Write(framed)
	return err
}

// Read fills message from a frame of at most limit bytes, and reads nothing
// beyond that frame. It drops fields that it does not know.
func Read(r io.Reader, limit uint32, message proto.Message) error {
	prefix, err := take(r, prefixSize)
	if err != nil {
		return err
	}
	size := binary.BigEndian.Uint32(prefix)
	if size > limit {
		return Malformedf("%d bytes are past the limit of %d", size, limit)
	}
	encoded, err := take(r, int(size))
	if err != nil {
		return err
	}
	if (proto.UnmarshalOptions{DiscardUnknown: true}).Unmarshal(encoded, message) != nil {
		return Malformedf("not a %s message", message.ProtoReflect().Descriptor().Name())
	}
	return nil
}

// take returns the next bytes of r, which are good until r is read again.
func take(r io.Reader, size int) ([]byte, error) {
	if buffered, is := r.(*bufio.Reader); is && buffered.Buffered() >= size {
		data, _ := buffered.Peek(size) // they are there
		_, err := buffered.Discard(size)
		return data, err
	}
	data := make([]byte, size)
	_, err := io.ReadFull(r, data)
	return data, err
}
