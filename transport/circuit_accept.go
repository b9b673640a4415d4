package transport

import (
	"cmp"
	"context"
	"sync/atomic"

	"github.com/quic-go/quic-go"

	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// endCircuit runs the session inside a circuit that ends here. It returns an
// error if it turns the circuit away.
func (s *Session) endCircuit(back *leg) error {
	e := s.endpoint
	// Anyone else could hide its address by posing as its own relay.
	if s.peer.Role != pki.Peer {
		return fault.Denied.Errorf("%s has the role %s, and only a peer may relay", s.peer.Name, s.peer.Role)
	}
	a, err := e.enterLobby(addrPort(s.conn.RemoteAddr()))
	if err != nil {
		return err
	}
	t := newTunnel(back)
	defer t.shutDown()
	conn, err := e.acceptIn(t, a)
	if err != nil {
		a.settle(e.explain(err))
		return nil
	}
	e.accept(conn)
	return nil
}

// acceptIn tells the circuit's caller to begin, and runs TLS with it.
func (e *Endpoint) acceptIn(t *tunnel, a *arrival) (*quic.Conn, error) {
	ctx, cancel := context.WithTimeout(t.broken, handshakeTimeout)
	defer cancel()
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var taken atomic.Bool
	t.transport.ConnContext = func(connCtx context.Context, _ *quic.ClientInfo) (context.Context, error) {
		if taken.Swap(true) {
			return nil, fault.Invalid.Errorf("a circuit carries one connection")
		}
		context.AfterFunc(connCtx, func() { fail(context.Cause(connCtx)) })
		return context.WithValue(e.presenting(connCtx), arrivalKey{}, a), nil
	}
	// Queued before QUIC can answer a packet that came early.
	t.leg.sendFrame(progressFrame(nil))
	listener, err := t.transport.Listen(e.tls, forTunnel(e.listenerConfig()))
	if err != nil {
		t.fail(err)
		return nil, err
	}
	defer listener.Close()
	conn, err := listener.Accept(ctx)
	if err != nil {
		return nil, cmp.Or(context.Cause(ctx), err)
	}
	return conn, nil
}
