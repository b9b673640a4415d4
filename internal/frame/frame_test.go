package frame_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"testing"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/frame"
	"example.com/orthant/internal/wire/sessionpb"
)

const limit = 64

func TestOnlyTheSendersFaultsAreMalformed(t *testing.T) {
	for input, want := range map[string]error{
		"":                         io.EOF,
		"\x00\x00":                 io.ErrUnexpectedEOF,
		"\x00\x00\x00\x02\x08":     io.ErrUnexpectedEOF,
		"\x00\x00\x00\x01\x08":     frame.ErrMalformed,
		"\x00\x00\x00\x41":         frame.ErrMalformed,
		"\xff\xff\xff\xff":         frame.ErrMalformed,
		"\x00\x00\x00\x02\x78\x01": nil, // an unknown field
	} {
		if err := frame.Read(bytes.NewBufferString(input), limit, new(sessionpb.Call)); !errors.Is(err, want) {
			t.Errorf("%q: got %v, want %v", input, err, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add([]byte("\x00\x00\x00\x04\x08\x01\x10\x04pong"))
	f.Add([]byte("\x00\x00\x00\x08\x1a\x06\x08\x04\x12\x02no"))
	f.Add([]byte("\xff\xff\xff\xff"))
	f.Fuzz(func(t *testing.T, input []byte) {
		var first, second sessionpb.Reply
		r := bytes.NewReader(input)
		if frame.Read(r, limit, &first) != nil {
			return
		}
		if size := int(binary.BigEndian.Uint32(input)); size > limit || r.Len() != len(input)-4-size {
			t.Fatalf("a frame of %d bytes left %d of %d", size, r.Len(), len(input))
		}
		var again bytes.Buffer
		if err := errors.Join(frame.Write(&again, &first), frame.Read(&again, 2*limit, &second)); err != nil || !proto.Equal(&first, &second) {
			t.Fatalf("%v came back as %v: %v", &first, &second, err)
		}
	})
}
