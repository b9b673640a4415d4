package transport

import (
	"bufio"
	"encoding/binary"
	"io"
	"slices"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/frame"
	"example.com/orthant/internal/wire/sessionpb"
	"example.com/orthant/pki"
)

const packetPrefixSize = 2

// checkRoute refuses a route from first on that passes a peer twice, because a
// loop would turn one circuit of a client's into many of a peer's.
func checkRoute(first pki.Name, route []pki.Name) error {
	if len(route) > maxRoute {
		return fault.Invalid.Errorf("a route of %d names is past the limit of %d", len(route), maxRoute)
	}
	for i, name := range route {
		if _, err := pki.ParseName(string(name)); err != nil {
			return err
		}
		if name == first || slices.Contains(route[:i], name) {
			return fault.Invalid.Errorf("a route passes %s twice", name)
		}
	}
	return nil
}

func extendFrame(route []pki.Name) *sessionpb.Extend {
	extend := new(sessionpb.Extend)
	for _, name := range route {
		extend.Route = append(extend.Route, string(name))
	}
	return extend
}

// readRoute returns the hops after self.
func readRoute(r io.Reader, self pki.Name) ([]pki.Name, error) {
	var extend sessionpb.Extend
	if err := frame.Read(r, maxHeaderSize, &extend); err != nil {
		return nil, err
	}
	route := make([]pki.Name, len(extend.Route))
	for i, name := range extend.Route {
		route[i] = pki.Name(name)
	}
	return route, checkRoute(self, route)
}

func progressFrame(err error) *sessionpb.Progress {
	if err == nil {
		return new(sessionpb.Progress)
	}
	return &sessionpb.Progress{Failure: encodeFailure(err, maxClosingText)}
}

// readProgress returns a refusal if the circuit goes no further, and an error
// only if r fails or is garbled.
func readProgress(r io.Reader) (refusal, err error) {
	var progress sessionpb.Progress
	if err := frame.Read(r, maxHeaderSize, &progress); err != nil || progress.Failure == nil {
		return nil, err
	}
	return decodeFailure(progress.Failure), nil
}

func (l *leg) sendPacket(packet []byte) {
	var prefix [packetPrefixSize]byte
	binary.BigEndian.PutUint16(prefix[:], uint16(len(packet))) //nolint:gosec // at most maxPacketSize
	l.send(prefix[:], packet)
}

// readPacket returns bytes that are good until r is next read.
func readPacket(r *bufio.Reader) ([]byte, error) {
	prefix, err := r.Peek(packetPrefixSize)
	if err != nil {
		return nil, err
	}
	size := int(binary.BigEndian.Uint16(prefix))
	if size == 0 || size > maxPacketSize {
		return nil, frame.Malformedf("a packet of %d bytes", size)
	}
	framed, err := r.Peek(packetPrefixSize + size)
	if err != nil {
		return nil, err
	}
	_, err = r.Discard(len(framed))
	return framed[packetPrefixSize:], err
}
