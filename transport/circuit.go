package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"time"

	"github.com/quic-go/quic-go"

	"example.com/orthant/auth"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// BrokenCircuit is the error of a circuit that did not open.
type BrokenCircuit struct {
	// Reached is how many names of the route were reached. It rests on the word of
	// the relays, any of which may lie about those after it.
	Reached int

	to    pki.Name
	cause error
}

func (b *BrokenCircuit) Error() string { return fmt.Sprintf("circuit to %s: %v", b.to, b.cause) }

func (b *BrokenCircuit) Unwrap() error { return b.cause }

// Circuit opens a session with the last of route, by way of s's peer and then the
// others in order. The route has 1 to 32 different names, and s's peer is not one
// of them. The session s may itself be a circuit.
//
// Only the opening is bounded by ctx. The new session is not pooled: the caller
// keeps it and closes it.
//
// The error for a valid route is a [*BrokenCircuit]. Its kind is Unavailable
// whatever a relay claims, unless one end has authenticated the other and refuses it.
func (s *Session) Circuit(ctx context.Context, route []pki.Name) (*Session, error) {
	if len(route) == 0 {
		return nil, fault.Invalid.Errorf("a route cannot be empty")
	}
	if err := checkRoute(s.peer.Name, route); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	d := &circuitDial{over: s, route: route, far: route[len(route)-1], done: make(chan struct{})}
	if !s.endpoint.spawn(func() { d.run(ctx) }) {
		return nil, &BrokenCircuit{to: d.far, cause: context.Cause(s.endpoint.ctx)}
	}
	<-d.done
	if d.err != nil {
		// The first to answer is s's peer.
		return nil, &BrokenCircuit{Reached: max(d.answers-1, 0), to: d.far, cause: d.err}
	}
	return d.session, nil
}

// circuitDial is one attempt to open a circuit. Its result is set before done closes.
type circuitDial struct {
	over  *Session
	route []pki.Name
	far   pki.Name

	done    chan struct{}
	answers int
	session *Session
	err     error
}

// run lasts from the first hop to the end of the circuit's session.
func (d *circuitDial) run(ctx context.Context) {
	e := d.over.endpoint
	l, err := d.over.extend(d.route, d.over.account.backlogs)
	if err != nil {
		d.fail(ctx, err)
		return
	}
	defer l.close()
	stop := context.AfterFunc(ctx, l.abort)
	defer stop()
	if err := l.awaitHops(1+len(d.route), func() { d.answers++ }); err != nil {
		d.fail(ctx, unproven(err))
		return
	}
	t := newTunnel(l)
	defer t.shutDown()
	s, err := e.dialIn(ctx, t, d.far)
	if err != nil {
		stop() // or the caller's return would cut off the last packets, which tell the far end why
		d.fail(ctx, err)
		return
	}
	defer e.hangUpOnClose(s.conn)()
	if stop() {
		d.session = s
		close(d.done)
	} else {
		s.Close()
		d.fail(ctx, ctx.Err())
	}
	s.live()
}

func (d *circuitDial) fail(ctx context.Context, err error) {
	if late := expired(ctx); late != nil {
		err = fault.Unavailable.Errorf("no answer: %w", late)
	}
	d.err = err
	close(d.done)
}

// dialIn is dial, through a tunnel.
func (e *Endpoint) dialIn(ctx context.Context, t *tunnel, want pki.Name) (*Session, error) {
	conn, err := t.transport.Dial(e.presenting(ctx), t.remote, e.tlsWith(want), forTunnel(e.quicConfig()))
	if err != nil {
		return nil, unproven(e.explain(err))
	}
	s, err := e.establish(ctx, conn, target{want: want, role: pki.Peer})
	// A relay can forge these, in the packets that precede TLS's keys.
	if _, forgeable := errors.AsType[*quic.TransportError](context.Cause(conn.Context())); forgeable && err != nil {
		return nil, unproven(err)
	}
	return s, err
}

// tlsWith checks the name as early as in TLS, so that a relay which answers in
// the far end's place never gets to give a reason.
func (e *Endpoint) tlsWith(want pki.Name) *tls.Config {
	config := e.tls.Clone()
	config.VerifyConnection = func(state tls.ConnectionState) error {
		reached, err := e.self.Load().Trust().Verify(auth.Chain(state), time.Now())
		if err == nil && reached.Name != want {
			return fault.Unavailable.Errorf("reached %s instead of %s", reached.Name, want)
		}
		return err
	}
	return config
}

// unproven strips the kind from an error that a relay may have made up.
func unproven(err error) error {
	return fault.Unavailable.Errorf("%w", err).WithRetryAfter(fault.RetryAfter(err))
}
