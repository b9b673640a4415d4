package transport

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"

	"example.com/orthant/internal/crew"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/udpsock"
	"example.com/orthant/pki"
)

// Config describes an [Endpoint]. Its functions are called concurrently. They may
// call [Endpoint.Disconnect], but not [Endpoint.Close], which waits for them.
type Config struct {
	Credential *pki.Credential // to begin with: see [Endpoint.Update]

	// Conn is the UDP socket. The endpoint closes it, as does New when it fails.
	//
	// If its buffers cannot be enlarged, quic-go warns once through package log,
	// unless QUIC_GO_DISABLE_RECEIVE_BUFFER_WARNING=true is in the environment.
	Conn net.PacketConn

	// Handler answers calls. Without one, the endpoint only dials.
	Handler Handler

	// Admit, if set, may refuse the other side of any session, dialled or accepted,
	// once that side is authenticated. Its error travels as a handler's does.
	Admit func(pki.Identity) error

	// Screen, if set, may refuse an inbound connection by its address, before any
	// cryptography. QUIC tells the dialler only that it was refused.
	Screen func(netip.Addr) error

	// Relay, if set, returns the session over which a circuit that from asks for goes
	// on to next. Without it the endpoint relays nothing, but can still be a circuit's
	// end. Its context ends when the circuit's caller gives up, and its error travels
	// as a handler's does.
	Relay func(ctx context.Context, from pki.Identity, next pki.Name) (*Session, error)

	// Refused, if set, hears of each inbound handshake that failed, unless its dialler
	// just hung up. The address of one that timed out may be forged. For a circuit,
	// the address is that of the last relay.
	Refused func(remote netip.AddrPort, cause error)

	// Malformed, if set, hears of each session that was ended because the other
	// side broke the framing. No timeout, reset or cut-off stream counts as that.
	Malformed func(from pki.Identity, cause error)

	// ResetKey, if it is kept secret and across restarts, lets the endpoint tell
	// callers at once that their sessions are gone.
	ResetKey *[32]byte

	// IdleTimeout is how long a session may be silent, or a transfer stalled. Zero
	// means 15 seconds. Keep-alives hold a healthy session open.
	IdleTimeout time.Duration

	// Linger is how long a dialled session, direct or circuit, stays open while it
	// has no call and carries no circuit. Zero means for ever.
	Linger time.Duration
}

// Endpoint is one identity's end of all its sessions, on one socket.
type Endpoint struct {
	config    Config
	self      atomic.Pointer[pki.Credential]
	tls       *tls.Config
	transport *quic.Transport
	listener  *quic.Listener // nil without a handler

	lobby    lobby
	roster   *roster
	pool     pool
	handlers crew.Crew    // of pipelined calls
	relayed  atomic.Int64 // circuits that pass through

	ctx     context.Context // ends when Close begins
	cancel  context.CancelCauseFunc
	running sync.WaitGroup
	close   func() error
}

// New starts an endpoint.
func New(config Config) (*Endpoint, error) {
	if config.Conn == nil {
		return nil, fault.Invalid.Errorf("an endpoint needs a socket")
	}
	if config.Credential == nil || config.IdleTimeout < 0 || config.Linger < 0 {
		_ = config.Conn.Close()
		return nil, fault.Invalid.Errorf("an endpoint needs a credential, and an idle timeout and a linger that are not negative")
	}
	config.IdleTimeout = cmp.Or(config.IdleTimeout, defaultIdleTimeout)
	e := &Endpoint{config: config, roster: newRoster()}
	e.self.Store(config.Credential)
	e.tls = e.tlsConfig()
	e.ctx, e.cancel = context.WithCancelCause(context.Background())
	e.close = sync.OnceValue(e.shutDown)
	e.transport = &quic.Transport{
		Conn: udpsock.Tune(config.Conn),
		// Only a packet of more than 42 bytes is answered with a reset. With ids of
		// the greatest length, the header of the smallest call makes one by itself.
		ConnectionIDLength:  20,
		StatelessResetKey:   (*quic.StatelessResetKey)(config.ResetKey),
		VerifySourceAddress: func(from net.Addr) bool { return e.lobby.crowded(addrPort(from).Addr(), time.Now()) },
		ConnContext:         e.arrive,
	}
	if config.Handler == nil {
		return e, nil
	}
	var err error
	if e.listener, err = e.transport.Listen(e.tls, e.listenerConfig()); err != nil {
		_ = e.Close()
		return nil, fault.Unavailable.Errorf("cannot listen on %s: %w", e.Addr(), err)
	}
	e.running.Go(e.acceptAll)
	return e, nil
}

// quicConfig returns a dialler's settings, under which it accepts only the
// streams that come back for its circuits.
func (e *Endpoint) quicConfig() *quic.Config {
	return &quic.Config{
		HandshakeIdleTimeout:           handshakeSilence,
		MaxIdleTimeout:                 e.config.IdleTimeout,
		KeepAlivePeriod:                e.config.IdleTimeout / 3,
		InitialPacketSize:              udpPacketSize,
		DisablePathMTUDiscovery:        true,
		InitialStreamReceiveWindow:     initialStreamWindow,
		MaxStreamReceiveWindow:         maxStreamWindow,
		InitialConnectionReceiveWindow: initialSessionWindow,
		MaxConnectionReceiveWindow:     maxSessionWindow,
		AllowConnectionWindowIncrease:  e.roster.growWindow,
		MaxIncomingStreams:             -1,
		MaxIncomingUniStreams:          maxCircuitsPerPeer,
	}
}

func (e *Endpoint) listenerConfig() *quic.Config {
	settings := e.quicConfig()
	// The handshake, Control, Data and the bulk calls. A stream counts until its
	// handler has returned, however early the caller resets it.
	settings.MaxIncomingStreams = 3 + maxBulkStreams
	settings.RequireStreamCreditRelease = true
	return settings
}

// Addr returns the socket's address.
func (e *Endpoint) Addr() net.Addr { return e.config.Conn.LocalAddr() }

// Sessions counts the sessions that are open now, whichever side dialled, and the
// circuits that pass through.
func (e *Endpoint) Sessions() (direct, circuits, relayed int) {
	for _, s := range e.roster.sessions() {
		switch {
		case s.Ended():
		case s.via == "":
			direct++
		default:
			circuits++
		}
	}
	return direct, circuits, int(e.relayed.Load())
}

// Disconnect ends every session with name, whichever side dialled. If Admit
// already refuses name, no session with it is open afterwards.
func (e *Endpoint) Disconnect(name pki.Name) {
	for _, s := range e.roster.sessionsOf(name) {
		// One that is being vetted is ended by that, which may have a better reason to give.
		if s.admission.Or(dismissed)&admitted != 0 {
			hangUp(s.conn, s.disconnected())
		}
	}
}

// Rescreen ends the accepted sessions whose addresses Screen now refuses.
func (e *Endpoint) Rescreen() {
	for _, s := range e.roster.sessions() {
		if err := s.screen(); err != nil {
			hangUp(s.conn, err)
		}
	}
}

// Close ends every session, tells the other sides, waits for handlers to return
// and closes the socket.
func (e *Endpoint) Close() error { return e.close() }

func (e *Endpoint) shutDown() error {
	e.cancel(fault.Unavailable.Errorf("%s is shutting down", e.name()))
	e.pool.close()
	var err error
	if e.listener != nil {
		err = e.listener.Close()
	}
	e.running.Wait()
	return errors.Join(err, e.transport.Close(), e.config.Conn.Close())
}

// hangUpOnClose ties conn to the endpoint's life, until stop is called.
func (e *Endpoint) hangUpOnClose(conn *quic.Conn) (stop func() bool) {
	return context.AfterFunc(e.ctx, func() { hangUp(conn, context.Cause(e.ctx)) })
}

func (e *Endpoint) name() pki.Name { return e.config.Credential.Identity().Name }

// addrPort undoes the IPv6 form in which a dual-stack socket reports IPv4.
func addrPort(addr net.Addr) netip.AddrPort {
	var parsed netip.AddrPort
	if udp, ok := addr.(*net.UDPAddr); ok {
		parsed = udp.AddrPort()
	} else {
		parsed, _ = netip.ParseAddrPort(addr.String()) // zero for a socket that is not IP
	}
	return netip.AddrPortFrom(parsed.Addr().Unmap(), parsed.Port())
}
