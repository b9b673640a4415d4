package transport

import (
	"context"
	"time"

	"github.com/quic-go/quic-go"

	"example.com/orthant/auth"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// dial returns a session that is ready for calls. The caller must call its live.
func (e *Endpoint) dial(to target) (*Session, error) {
	ctx, cancel := context.WithTimeout(e.ctx, dialTimeout)
	defer cancel()
	addresses, err := resolve(ctx, to.addr, addrPort(e.Addr()).Addr())
	if err != nil {
		return nil, err
	}
	for delay := time.Duration(0); ; delay = backOff(delay) {
		if err := pause(ctx, delay); err != nil {
			return nil, e.explain(err)
		}
		conn, err := e.connectAny(ctx, addresses)
		if err != nil {
			return nil, e.explain(err)
		}
		s, err := e.establish(ctx, conn, to)
		// A full accept queue turns a connection away after this side has finished TLS.
		if err == nil || !turnedAway(context.Cause(conn.Context())) {
			return s, err
		}
	}
}

// establish makes a session of conn, or ends conn.
func (e *Endpoint) establish(ctx context.Context, conn *quic.Conn, to target) (*Session, error) {
	defer e.hangUpOnClose(conn)()
	s, err := e.introduce(ctx, conn, to)
	if err != nil {
		hangUp(conn, err)
		if s != nil {
			s.live()
		}
		return nil, err
	}
	return s, nil
}

// introduce runs the handshake on conn. Once it has admitted the other side it
// returns the session, even with an error.
func (e *Endpoint) introduce(ctx context.Context, conn *quic.Conn, to target) (s *Session, err error) {
	stream, err := conn.OpenStream()
	if err != nil {
		return nil, e.explain(err)
	}
	deadline, _ := ctx.Deadline()
	_ = stream.SetDeadline(deadline) // never fails
	_, err = auth.Dial(stream, conn.ConnectionState().TLS, e.presented(conn.Context()), to.want, func(peer pki.Identity) (err error) {
		if peer.Role != to.role {
			return fault.Denied.Errorf("%s has the role %s, and only a %s may answer", peer.Name, peer.Role, to.role)
		}
		s, err = e.admit(conn, peer, false)
		return err
	})
	if err != nil {
		return s, e.explainHandshake(conn, err)
	}
	if err := stream.Close(); err != nil {
		return s, e.explain(err)
	}
	if err := readEnd(stream); err != nil {
		return s, e.explain(err)
	}
	for lane := range Bulk {
		if s.callers[lane], err = s.openLane(lane); err != nil {
			return s, e.explain(err)
		}
	}
	s.workers.Go(func() { s.fail(s.joinLegs()) })
	return s, nil
}
