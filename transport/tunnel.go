package transport

import (
	"context"
	"errors"
	"io"
	"net"
	"time"

	"github.com/quic-go/quic-go"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/frame"
	"example.com/orthant/pki"
)

// tunnel is one end of a circuit, as the socket of the QUIC connection inside it.
type tunnel struct {
	leg       *leg
	remote    net.Addr // a relayAddr
	transport *quic.Transport

	finished chan struct{}   // closed when the connection inside has ended
	broken   context.Context // ends, with the reason, when no more packets will come
	fail     context.CancelCauseFunc
}

// relayAddr is the remote address of a connection in a tunnel.
type relayAddr struct {
	name    pki.Name // of the nearest relay
	address string   // from which its packets come
}

func (relayAddr) Network() string  { return "circuit" }
func (a relayAddr) String() string { return a.address }

// newTunnel takes over reading l. The caller must call the transport's Dial or
// Listen, which starts that, and later shutDown.
func newTunnel(l *leg) *tunnel {
	t := &tunnel{
		leg:      l,
		remote:   relayAddr{name: l.session.peer.Name, address: l.session.conn.RemoteAddr().String()},
		finished: make(chan struct{}),
	}
	t.broken, t.fail = context.WithCancelCause(context.Background())
	t.transport = &quic.Transport{Conn: t, DisableVersionNegotiationPackets: true}
	return t
}

// forTunnel adapts settings to a path that carries packets of any size, and on
// which a keep-alive is seldom lost but costs every hop.
func forTunnel(settings *quic.Config) *quic.Config {
	settings.InitialPacketSize = maxPacketSize
	settings.KeepAlivePeriod = settings.MaxIdleTimeout / 2 // the most that QUIC allows
	return settings
}

// shutDown delivers the last packets, which say why the connection ended.
func (t *tunnel) shutDown() {
	close(t.finished)
	t.leg.finish()
	<-t.broken.Done()
	_ = t.transport.Close() // fails only for a socket of its own
}

// ReadFrom ends the connection inside by failing.
func (t *tunnel) ReadFrom(buffer []byte) (int, net.Addr, error) {
	packet, err := readPacket(t.leg.reader)
	if err == nil {
		return copy(buffer, packet), t.remote, nil
	}
	t.leg.abort()
	if errors.Is(err, io.EOF) {
		// QUIC would drop the packets that it has queued, the other end's farewell too.
		select {
		case <-t.finished:
		case <-time.After(farewellGrace):
		}
	}
	if errors.Is(err, frame.ErrMalformed) {
		t.fail(fault.Unavailable.Errorf("the circuit through %s is garbled", t.leg.session.peer.Name))
	} else {
		t.fail(farewell{t.leg.whyBroken(err)})
	}
	return 0, nil, context.Cause(t.broken)
}

// WriteTo never waits, because QUIC cannot close a connection during a write.
func (t *tunnel) WriteTo(packet []byte, _ net.Addr) (int, error) {
	t.leg.sendPacket(packet)
	return len(packet), nil
}

func (t *tunnel) LocalAddr() net.Addr { return t.leg.session.conn.LocalAddr() }

// QUIC sets a deadline only to stop reading, which shutDown has seen to, and
// closes no socket that it was given. It logs a warning if it cannot size buffers.

func (*tunnel) Close() error                     { return nil }
func (*tunnel) SetDeadline(time.Time) error      { return nil }
func (*tunnel) SetReadDeadline(time.Time) error  { return nil }
func (*tunnel) SetWriteDeadline(time.Time) error { return nil }
func (*tunnel) SetReadBuffer(int) error          { return nil }
func (*tunnel) SetWriteBuffer(int) error         { return nil }
