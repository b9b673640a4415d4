package auth

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
	"go.uber.org/goleak"
	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/frame"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/pki"
)

const patience = time.Minute

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// end is one side of a stream in a QUIC connection.
type end struct {
	self   *pki.Credential
	state  tls.ConnectionState
	stream io.ReadWriter
	close  func() error
}

func aliceAndPeer(t testing.TB) (alice, p1 *pki.Credential) {
	ca := pkitest.New(t)
	return ca.Issue("alice", pki.Client), ca.Issue("p1", pki.Peer)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantDenied(t *testing.T, err error, cause string) {
	t.Helper()
	if !errors.Is(err, fault.Denied) || !strings.Contains(err.Error(), cause) {
		t.Fatalf("got %v, want a denial that says %q", err, cause)
	}
}

// link connects two credentials over loopback, as far as the end of TLS.
func link(t *testing.T, dialler, acceptor *pki.Credential) (a, b end) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	must(t, err)
	transport := &quic.Transport{Conn: socket}
	t.Cleanup(func() { must(t, errors.Join(transport.Close(), socket.Close())) })
	settings := &quic.Config{HandshakeIdleTimeout: patience}
	listener, err := transport.Listen(TLSConfig(acceptor), settings)
	must(t, err)
	out, err := transport.Dial(ctx, socket.LocalAddr(), TLSConfig(dialler), settings)
	must(t, err)
	in, err := listener.Accept(ctx)
	must(t, err)

	// A stream shows at the other side with its first byte.
	outStream, err := out.OpenStream()
	must(t, err)
	_, err = outStream.Write([]byte{0})
	must(t, err)
	inStream, err := in.AcceptStream(ctx)
	must(t, err)
	_, err = io.ReadFull(inStream, []byte{0})
	must(t, err)
	deadline := time.Now().Add(patience)
	must(t, errors.Join(outStream.SetDeadline(deadline), inStream.SetDeadline(deadline)))
	return end{dialler, out.ConnectionState().TLS, outStream, outStream.Close},
		end{acceptor, in.ConnectionState().TLS, inStream, inStream.Close}
}

// both runs the two sides of a handshake, and closes each stream after its side.
func both(a, b end, dial, accept func() error) (dialErr, acceptErr error) {
	accepted := make(chan error)
	go func() {
		err := accept()
		accepted <- errors.Join(err, b.close())
	}()
	return errors.Join(dial(), a.close()), <-accepted
}

func (e end) dial() error {
	_, err := Dial(e.stream, e.state, e.self, "", nil)
	return err
}

func (e end) accept() error {
	_, err := Accept(e.stream, e.state, e.self)
	return err
}

func (e end) begin(t *testing.T, versions ...uint32) *handshake {
	h, err := begin(e.stream, e.state, e.self)
	must(t, err)
	h.versions = versions
	return h
}

type readWriter struct {
	io.Reader
	io.Writer
}

// recorded keeps what e writes.
func (e end) recorded(tape *bytes.Buffer) end {
	e.stream = readWriter{e.stream, io.MultiWriter(e.stream, tape)}
	return e
}

// tampered passes the first message that e writes through edit.
func (e end) tampered(message proto.Message, edit func()) end {
	e.stream = readWriter{e.stream, &tamperer{e.stream, message, edit}}
	return e
}

type tamperer struct {
	to      io.Writer
	message proto.Message
	edit    func()
}

func (w *tamperer) Write(framed []byte) (int, error) {
	if w.edit == nil {
		return w.to.Write(framed)
	}
	if err := frame.Read(bytes.NewReader(framed), maxMessageSize, w.message); err != nil {
		return 0, err
	}
	w.edit()
	w.edit = nil
	return len(framed), frame.Write(w.to, w.message)
}
