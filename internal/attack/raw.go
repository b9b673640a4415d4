package attack

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"sync"

	"github.com/quic-go/quic-go"

	"example.com/orthant/auth"
	"example.com/orthant/internal/frame"
	"example.com/orthant/internal/node"
	"example.com/orthant/internal/wire/sessionpb"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

// Attackers have an address of their own, since peers count strangers and handshakes by it.
const hideout = "127.0.0.2"

const maxFrame = 68 << 10

// wiretap is an attacker's own QUIC, below the rules that package transport keeps to.
type wiretap struct {
	*trial
	quic *quic.Transport
}

func (t *trial) wiretap() wiretap {
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(hideout)})
	t.must(err)
	w := wiretap{t, &quic.Transport{Conn: socket}}
	t.Cleanup(func() { t.must(errors.Join(w.quic.Close(), socket.Close())) })
	return w
}

// showing returns TLS settings that present a certificate and take any.
func showing(certificate tls.Certificate) *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS13, NextProtos: []string{"orthant"}, Certificates: []tls.Certificate{certificate},
		ClientAuth: tls.RequireAnyClientCert, InsecureSkipVerify: true, //nolint:gosec // an attacker does not care whom it meets
	}
}

func (w wiretap) dial(ctx context.Context, peer pki.Name, config *tls.Config) (*quic.Conn, error) {
	address, err := net.ResolveUDPAddr("udp", w.Peer(peer).Address)
	if err != nil {
		return nil, err
	}
	return w.quic.Dial(ctx, address, config, nil)
}

// open runs TLS with a peer, and returns the stream for the handshake.
func (w wiretap) open(peer pki.Name, certificate tls.Certificate) (*quic.Conn, *quic.Stream, error) {
	conn, err := w.dial(w.ctx, peer, showing(certificate))
	if err != nil {
		return nil, nil, err
	}
	context.AfterFunc(w.ctx, func() { _ = conn.CloseWithError(0, "") }) // it only ends waits
	stream, err := conn.OpenStream()
	return conn, stream, err
}

func helloOf(name pki.Name, certificate tls.Certificate) *sessionpb.Hello {
	return &sessionpb.Hello{Versions: []uint32{1}, Name: string(name), Nonce: make([]byte, 32), Chain: certificate.Certificate}
}

// greet returns nil if the peer answers a HELLO, and so has taken the certificate.
func (w wiretap) greet(peer pki.Name, certificate tls.Certificate, hello *sessionpb.Hello) error {
	_, stream, err := w.open(peer, certificate)
	if err != nil {
		return err
	}
	return cmp.Or(frame.Write(stream, hello), frame.Read(stream, maxFrame, &sessionpb.Challenge{}))
}

// finish ends a dialler's handshake, and returns nil if the peer admits it.
func finish(stream *quic.Stream) error {
	errClose := stream.Close()
	_, err := io.ReadAll(stream)
	return cmp.Or(err, errClose)
}

// session runs the true handshake, and copies what it sends to tape.
func (w wiretap) session(peer pki.Name, self *pki.Credential, tape io.Writer) *quic.Conn {
	conn, stream, err := w.open(peer, self.TLSCertificate())
	w.must(err)
	_, err = auth.Dial(struct {
		io.Reader
		io.Writer
	}{stream, io.MultiWriter(stream, tape)}, conn.ConnectionState().TLS, self, peer, nil)
	w.must(err)
	w.must(finish(stream))
	return conn
}

// listen serves each connection under a certificate, and returns the address.
func (w wiretap) listen(certificate tls.Certificate, serve func(*quic.Conn)) string {
	listener, err := w.quic.Listen(showing(certificate), nil)
	w.must(err)
	w.background(func() {
		var served sync.WaitGroup
		defer served.Wait()
		for {
			conn, err := listener.Accept(w.ctx)
			if err != nil {
				return
			}
			context.AfterFunc(w.ctx, func() { _ = conn.CloseWithError(0, "") }) // likewise
			served.Go(func() { serve(conn) })
		}
	})
	return listener.Addr().String()
}

// endpoint returns one that keeps to the rules, and knows nothing of the cluster.
func (t *trial) endpoint(self *pki.Credential, handler transport.Handler) *transport.Endpoint {
	socket, err := node.Listen("127.0.0.1:0")
	t.must(err)
	endpoint, err := transport.New(transport.Config{Credential: self, Conn: socket, Handler: handler})
	t.must(err)
	t.Cleanup(func() { t.must(endpoint.Close()) })
	return endpoint
}
