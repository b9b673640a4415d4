package transport

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"
	"testing"

	"github.com/quic-go/quic-go"
	"google.golang.org/protobuf/proto"

	"example.com/orthant/auth"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/internal/wire/sessionpb"
	"example.com/orthant/pki"
)

func framed(header proto.Message, body ...byte) []byte {
	var encoded bytes.Buffer
	_ = writeFrame(&encoded, header, body)
	return encoded.Bytes()
}

func onLane(lane Lane, frames ...[]byte) []byte {
	return append([]byte{streamType(lane)}, slices.Concat(frames...)...)
}

// whyClosed waits for the server to end conn.
func (s *scene) whyClosed(conn *quic.Conn) error {
	s.t.Helper()
	receive(s.t, conn.Context().Done())
	return s.server.explain(context.Cause(conn.Context()))
}

func TestCallBeforeResponseIsRefused(t *testing.T) {
	call := framed(&sessionpb.Call{Id: 1})
	for name, attempt := range map[string]func(*testing.T, *quic.Conn, *pki.Credential){
		"instead of HELLO": func(t *testing.T, conn *quic.Conn, _ *pki.Credential) {
			open(t, conn, onLane(Data, call)...)
		},
		"instead of RESPONSE": func(t *testing.T, conn *quic.Conn, alice *pki.Credential) {
			stream := open(t, conn)
			_, _ = auth.Dial(stream, conn.ConnectionState().TLS, alice, "p1", func(pki.Identity) error {
				write(t, stream, call)
				return io.EOF
			})
		},
		"on another stream, with a good RESPONSE after it": func(t *testing.T, conn *quic.Conn, alice *pki.Credential) {
			stream := open(t, conn)
			_, _ = auth.Dial(stream, conn.ConnectionState().TLS, alice, "p1", func(pki.Identity) error {
				// A write of many packets returns only when its first ones have left.
				open(t, conn, onLane(Bulk, framed(&sessionpb.Call{BodySize: minProgress}, make([]byte, minProgress)...))...).Close()
				return nil
			})
			stream.Close()
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t)
			conn, alice := s.rawConn()
			attempt(t, conn, alice)
			wantFault(t, s.whyClosed(conn), fault.Denied, "handshake")
			wantFault(t, receive(t, s.refused), fault.Denied, "alice")
			must(t, s.server.Close())
			if s.handled.Load() != 0 {
				t.Error("the call reached the handler")
			}
		})
	}
}

func TestMalformedCallsEndTheSession(t *testing.T) {
	waiting := func(id uint64) []byte { return framed(&sessionpb.Call{Id: id, Method: uint32(hang)}) }
	var flood []byte
	for id := range uint64(maxLaneCalls + 1) {
		flood = append(flood, waiting(id)...)
	}
	for name, streams := range map[string][][]byte{
		"oversize header":      {onLane(Data, []byte{0xff, 0xff, 0xff, 0xff})},
		"not protobuf":         {onLane(Control, []byte{0, 0, 0, 1, 0xff})},
		"oversize body":        {onLane(Data, framed(&sessionpb.Call{BodySize: MaxPipelined + 1}))},
		"oversize bulk body":   {onLane(Bulk, framed(&sessionpb.Call{BodySize: MaxBulk + 1}))},
		"bytes after the body": {onLane(Bulk, framed(&sessionpb.Call{BodySize: 1}, 1, 2))},
		"cancel with a body":   {onLane(Data, framed(&sessionpb.Call{Cancel: true, BodySize: 1}))},
		"an id in use":         {onLane(Data, waiting(1), waiting(1))},
		"past the window":      {onLane(Data, flood)},
		"a lane twice":         {onLane(Control), onLane(Control)},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t)
			conn := s.rawSession()
			for _, data := range streams {
				_, _ = open(t, conn).Write(data) // may be cut short by the refusal
			}
			wantFault(t, s.whyClosed(conn), fault.Unavailable, "malformed")
			must(t, s.server.Close())
			if len(s.malformed) != 1 || <-s.malformed != "alice" {
				t.Error("alice was not reported exactly once")
			}
		})
	}
}

func TestCutOffStreamsAreNotMalformed(t *testing.T) {
	eachLane(t, func(t *testing.T, lane Lane) {
		s := newScene(t)
		whole := onLane(lane, framed(&sessionpb.Call{Id: 1, BodySize: 2}, 1, 2))
		for size := 1; size < len(whole); size++ {
			stream := open(t, s.rawSession(), whole[:size]...)
			must(t, stream.Close())
			if reply, err := io.ReadAll(stream); err == nil {
				t.Fatalf("%d bytes were answered with %x", size, reply)
			}
		}
		must(t, s.server.Close())
		if len(s.malformed) > 0 || s.handled.Load() > 0 {
			t.Errorf("%d were reported and %d handled", len(s.malformed), s.handled.Load())
		}
	})
}

func TestUnknownStreamsAreRefusedAlone(t *testing.T) {
	s := newScene(t)
	session := s.session("alice")
	for range 3 * maxBulkStreams {
		stream := open(t, session.conn, 0x7f)
		_, err := io.ReadAll(stream)
		if reset, ok := errors.AsType[*quic.StreamError](err); !ok || reset.ErrorCode != codeUnknownStream {
			t.Fatalf("got %v", err)
		}
	}
	wantEcho(t, session, Bulk)
}

// fakePeer admits one session, and hands each stream to serve after its first byte.
func fakePeer(t *testing.T, ca *pkitest.CA, serve func(Lane, *quic.Stream)) (addr string) {
	p1 := start(t, Config{Credential: ca.Issue("p1", pki.Peer)})
	p1.transport.ConnContext = nil
	settings := p1.quicConfig()
	settings.MaxIncomingStreams = 3 + maxBulkStreams
	listener, err := p1.transport.Listen(p1.tls, settings)
	must(t, err)
	go func() {
		conn, err := listener.Accept(t.Context())
		if err != nil {
			return
		}
		_, stream, err := p1.authenticate(conn)
		if err != nil || stream.Close() != nil {
			return
		}
		for {
			stream, err := conn.AcceptStream(t.Context())
			var first [1]byte
			if err != nil {
				return
			}
			if _, err := stream.Read(first[:]); err == nil {
				lane, _ := laneOf(first[0])
				go serve(lane, stream)
			}
		}
	}()
	return p1.Addr().String()
}

func TestMalformedRepliesEndTheSession(t *testing.T) {
	for name, c := range map[string]struct {
		lane  Lane
		reply []byte
	}{
		"to no call":           {Data, framed(&sessionpb.Reply{Id: 99})},
		"oversize":             {Control, framed(&sessionpb.Reply{Id: 1, BodySize: MaxPipelined + 1})},
		"oversize bulk":        {Bulk, framed(&sessionpb.Reply{BodySize: MaxBulk + 1})},
		"failure with a body":  {Data, framed(&sessionpb.Reply{Id: 1, BodySize: 1, Failure: &sessionpb.Failure{}})},
		"bytes after the body": {Bulk, framed(&sessionpb.Reply{BodySize: 1}, 1, 2)},
	} {
		t.Run(name, func(t *testing.T) {
			ca, reported := pkitest.New(t), make(chan pki.Name, 1)
			addr := fakePeer(t, ca, func(lane Lane, stream *quic.Stream) {
				if _, err := readCall(stream, lane); err == nil {
					_, _ = stream.Write(c.reply)
				}
			})
			alice := start(t, Config{Credential: ca.Issue("alice", pki.Client), Malformed: func(from pki.Identity, _ error) { reported <- from.Name }})
			session, err := alice.Session(t.Context(), addr, "p1")
			must(t, err)
			wantFault(t, receive(t, background(t.Context(), session, c.lane, echo, nil)), fault.Unavailable, "p1 sent a malformed frame")
			if from := receive(t, reported); from != "p1" {
				t.Errorf("%s was reported", from)
			}
		})
	}
}

func TestACutOffReplyIsNeitherReturnedNorMalformed(t *testing.T) {
	eachLane(t, func(t *testing.T, lane Lane) {
		ca := pkitest.New(t)
		addr := fakePeer(t, ca, func(lane Lane, stream *quic.Stream) {
			if call, err := readCall(stream, lane); err == nil {
				_, _ = stream.Write(framed(&sessionpb.Reply{Id: call.Id, BodySize: 2}, 1))
				_ = stream.Close()
			}
		})
		alice := start(t, Config{
			Credential: ca.Issue("alice", pki.Client),
			Malformed:  func(_ pki.Identity, cause error) { t.Errorf("p1 was blamed: %v", cause) },
		})
		session, err := alice.Session(t.Context(), addr, "p1")
		must(t, err)
		wantFault(t, receive(t, background(t.Context(), session, lane, echo, nil)), fault.Unavailable, "p1")
	})
}
