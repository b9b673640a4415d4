package transport

import (
	"context"
	"errors"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"

	"example.com/orthant/auth"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// arrival is an inbound connection's place in the lobby. It travels in the
// connection's context, which is all that QUIC shows of a failed TLS handshake.
type arrival struct {
	endpoint *Endpoint
	remote   netip.AddrPort
	settled  atomic.Bool
}

type arrivalKey struct{}

// arrive is called for a connection's first packet.
func (e *Endpoint) arrive(ctx context.Context, info *quic.ClientInfo) (context.Context, error) {
	remote := addrPort(info.RemoteAddr)
	err := e.screen(remote.Addr())
	if err == nil {
		err = e.lobby.pace(remote.Addr(), time.Now())
	}
	var a *arrival
	if err == nil {
		a, err = e.enterLobby(remote)
	}
	if err != nil {
		if e.config.Refused != nil {
			e.config.Refused(remote, err)
		}
		return nil, err
	}
	context.AfterFunc(ctx, func() { a.settle(e.explain(context.Cause(ctx))) })
	return context.WithValue(e.presenting(ctx), arrivalKey{}, a), nil
}

func (e *Endpoint) screen(addr netip.Addr) error {
	if e.config.Screen == nil {
		return nil
	}
	return e.config.Screen(addr)
}

// enterLobby returns a place that the caller must settle.
func (e *Endpoint) enterLobby(remote netip.AddrPort) (*arrival, error) {
	if !e.lobby.enter(remote.Addr()) {
		return nil, fault.Unavailable.Errorf("too many handshakes are under way").WithRetryAfter(busyRetryAfter)
	}
	e.running.Add(1)
	return &arrival{endpoint: e, remote: remote}, nil
}

// settle records how the handshake went. Only the first verdict counts.
func (a *arrival) settle(err error) {
	if a.settled.Swap(true) {
		return
	}
	e := a.endpoint
	defer e.running.Done()
	defer e.lobby.leave(a.remote.Addr())
	// A command that has its quorum hangs up on the peers that it is still dialling.
	if _, hungUp := errors.AsType[farewell](err); hungUp && errors.Is(err, fault.Unavailable) {
		return
	}
	if err != nil && e.config.Refused != nil && e.ctx.Err() == nil {
		e.config.Refused(a.remote, err)
	}
}

func (e *Endpoint) acceptAll() {
	for {
		// Not e.ctx: connections that are queued at Close must be told of it too.
		conn, err := e.listener.Accept(context.Background())
		if err != nil {
			return
		}
		e.running.Go(func() { e.accept(conn) })
	}
}

// accept runs an inbound connection, from the end of TLS to the end of its session.
func (e *Endpoint) accept(conn *quic.Conn) {
	defer e.hangUpOnClose(conn)()
	peer, stream, err := e.authenticate(conn)
	conn.Context().Value(arrivalKey{}).(*arrival).settle(err)
	if err != nil {
		hangUp(conn, err)
		return
	}
	s, err := e.admit(conn, peer, true)
	if err != nil {
		hangUp(conn, err)
		return
	}
	// The end of the handshake's stream tells the dialler that it is admitted.
	if err := stream.Close(); err != nil {
		s.fail(err)
	}
	s.workers.Go(s.serveStreams)
	s.workers.Go(s.serveCircuits)
	s.live()
}

func (e *Endpoint) authenticate(conn *quic.Conn) (pki.Identity, *quic.Stream, error) {
	deadline := time.Now().Add(handshakeTimeout)
	ctx, cancel := context.WithDeadline(context.Background(), deadline)
	defer cancel()
	stream, err := conn.AcceptStream(ctx)
	if err != nil {
		return pki.Identity{}, nil, e.explain(err)
	}
	_ = stream.SetDeadline(deadline) // never fails
	peer, err := auth.Accept(stream, conn.ConnectionState().TLS, e.presented(conn.Context()))
	if err != nil {
		return pki.Identity{}, nil, e.explainHandshake(conn, err)
	}
	// With its context ended, AcceptStream returns only a stream that is waiting.
	cancel()
	if _, err := conn.AcceptStream(ctx); err == nil {
		return pki.Identity{}, nil, fault.Denied.Errorf("%s made a call before its handshake was over", peer.Name)
	}
	if _, err := conn.AcceptUniStream(ctx); err == nil {
		return pki.Identity{}, nil, fault.Denied.Errorf("%s began a circuit before its handshake was over", peer.Name)
	}
	if err := readEnd(stream); err != nil {
		return pki.Identity{}, nil, e.explain(err)
	}
	return peer, stream, nil
}
