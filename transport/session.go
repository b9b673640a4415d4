package transport

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"

	"example.com/orthant/auth"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/frame"
	"example.com/orthant/pki"
)

// Session is an authenticated connection, direct or through a circuit. Once it has
// ended every call on it fails, and [Endpoint.Session] dials a new one.
type Session struct {
	endpoint *Endpoint
	conn     *quic.Conn
	peer     pki.Identity
	proof    proof
	via      pki.Name // the nearest relay, if this is a circuit
	accepted bool
	account  *account
	usage    *usage

	callers  [Bulk]*laneCaller // of a dialled session
	unjoined unjoined          // likewise
	served   [Bulk]atomic.Bool // of an accepted one: the lanes whose stream has come

	workers sync.WaitGroup
	blamed  atomic.Bool
	// The second of its bits to be set ends the session.
	admission atomic.Uint32
}

const (
	admitted = 1 << iota
	dismissed
)

// Peer returns the identity at the other end, as it was when the session began.
func (s *Session) Peer() pki.Identity { return s.peer }

// Close hangs up. Calls under way fail, and circuits that s carries end.
func (s *Session) Close() { hangUp(s.conn, fault.Unavailable.Errorf("%s hung up", s.endpoint.name())) }

// Ended reports whether the session is over, for whatever reason.
func (s *Session) Ended() bool { return s.conn.Context().Err() != nil }

// Call sends body to the other side's handler and returns its reply. It waits
// while the lane is full, and never beyond ctx, whose deadline and cancellation
// reach the handler. It only reads body, and not after it has returned.
func (s *Session) Call(ctx context.Context, lane Lane, method Method, body []byte) ([]byte, error) {
	if lane >= laneCount {
		return nil, fault.Invalid.Errorf("there is no lane %d", lane)
	}
	if err := lane.checkSize("call", body); err != nil {
		return nil, err
	}
	s.usage.begin()
	defer s.usage.end()
	var result outcome
	switch {
	case expired(ctx) != nil:
		result.err = expired(ctx)
	case lane == Bulk:
		result = s.callBulk(ctx, method, body)
	default:
		result = s.callers[lane].call(ctx, method, body)
	}
	return s.report(ctx, result)
}

// Start is [Session.Call] without a goroutine to wait for the reply. It does nothing and returns
// nil unless the call is valid, pipelined and finds room at once. It keeps body.
//
// done is called once, perhaps by the goroutine that reads replies, so it must not wait for
// anything. Of ctx only the deadline counts, and only at the other side: call abandon to give up.
func (s *Session) Start(ctx context.Context, lane Lane, method Method, body []byte, done func([]byte, error)) (abandon func()) {
	if lane >= Bulk || len(body) > MaxPipelined || expired(ctx) != nil || !s.callers[lane].window.TryAcquire(weight(len(body))) {
		return nil
	}
	s.usage.begin()
	call := s.callers[lane].enqueue(ctx, method, body, func(result outcome) {
		s.usage.end()
		done(s.report(ctx, result))
	})
	return func() { s.callers[lane].abandon(call) }
}

func (s *Session) report(ctx context.Context, result outcome) ([]byte, error) {
	if result.err == nil {
		return result.body, nil
	}
	// The handler's deadline is the caller's too. Whichever side noticed first, the
	// error is the same.
	if err := expired(ctx); err != nil {
		return nil, fault.Unavailable.Errorf("no answer from %s: %w", s.peer.Name, err)
	}
	return nil, result.err
}

// admit lists a session with an authenticated peer. After a nil error, the caller
// must call live.
func (e *Endpoint) admit(conn *quic.Conn, peer pki.Identity, accepted bool) (*Session, error) {
	s := &Session{endpoint: e, conn: conn, peer: peer, accepted: accepted}
	s.proof.chain, s.proof.doubted = auth.Chain(conn.ConnectionState().TLS), make(chan struct{}, 1)
	if relay, ok := conn.RemoteAddr().(relayAddr); ok {
		s.via = relay.name
	}
	if !accepted && e.config.Linger > 0 {
		s.usage = new(usage)
	}
	// Listed first and asked second, so that no session slips in between a change
	// of Admit's mind and the Disconnect that follows it, or past an Update.
	if err := e.roster.add(s); err != nil {
		return nil, err
	}
	err := e.vet(s)
	if err == nil && s.admission.Or(admitted)&dismissed != 0 {
		err = s.disconnected()
	}
	if err != nil {
		e.roster.remove(s)
		return nil, err
	}
	return s, nil
}

func (s *Session) disconnected() error {
	return fault.Unavailable.Errorf("%s disconnected %s", s.endpoint.name(), s.peer.Name)
}

func (e *Endpoint) vet(s *Session) error {
	self := e.self.Load()
	if self != e.presented(s.conn.Context()) {
		s.proof.question()
	}
	if self.Trust().Revokes(s.peer.Key.ID()) {
		return pki.Revoked(s.peer.Name)
	}
	if err := s.screen(); err != nil || e.config.Admit == nil {
		return err
	}
	return e.config.Admit(s.peer)
}

// screen passes a circuit, whose address only its first relay has seen.
func (s *Session) screen() error {
	if !s.accepted || s.via != "" {
		return nil
	}
	return s.endpoint.screen(addrPort(s.conn.RemoteAddr()).Addr())
}

// live returns when the session has ended and its workers are done.
func (s *Session) live() {
	certificates := review{s, s.endpoint.presented(s.conn.Context())}
	expiry := time.NewTimer(certificates.next(s.peer.Expires, certificates.shown.Identity().Expires))
	defer expiry.Stop()
	var unused <-chan time.Time
	linger := s.endpoint.config.Linger
	if s.usage != nil {
		unused = time.After(linger)
	}
	for !s.Ended() {
		select {
		case <-s.conn.Context().Done():
		case <-unused:
			if wait, retired := s.usage.retire(time.Now(), linger); retired {
				s.Close()
			} else {
				unused = time.After(wait)
			}
		case <-expiry.C:
			expiry.Reset(certificates.run(true))
		case <-s.proof.doubted:
			expiry.Reset(certificates.run(false))
		}
	}
	s.workers.Wait()
	s.endpoint.roster.remove(s)
}

// fail ends the session over an error on one of its streams.
func (s *Session) fail(err error) {
	switch {
	case errors.Is(err, frame.ErrMalformed):
		hangUp(s.conn, fault.Unavailable.Errorf("%s sent a %w", s.peer.Name, err))
		if report := s.endpoint.config.Malformed; report != nil && !s.blamed.Swap(true) {
			report(s.peer, fault.Invalid.Errorf("%w", err))
		}
	case errors.Is(err, os.ErrDeadlineExceeded):
		hangUp(s.conn, fault.Unavailable.Errorf("a transfer with %s stalled", s.peer.Name))
	default:
		hangUp(s.conn, fault.Unavailable.Errorf("%s cut off a stream", s.peer.Name))
	}
}

// whyEnded is for a session that has ended.
func (s *Session) whyEnded() error {
	return fmt.Errorf("session with %s ended: %w", s.peer.Name, s.endpoint.explain(context.Cause(s.conn.Context())))
}

func (s *Session) pace(stream *quic.Stream) paced {
	return paced{stream: stream, period: s.endpoint.config.IdleTimeout}
}
