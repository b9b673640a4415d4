package transport

import (
	"context"
	"fmt"
	"sync"

	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// Session returns the open session with want at addr, or dials one. The address
// is HOST:PORT. Whoever answers must be a peer, and must be named want unless
// that is empty.
//
// Concurrent callers share one dial. It has a time limit of its own, and goes on
// when ctx ends.
func (e *Endpoint) Session(ctx context.Context, addr string, want pki.Name) (*Session, error) {
	return e.session(ctx, target{addr, want, pki.Peer})
}

// GatewaySession is [Endpoint.Session] with a gateway, which answers calls about its audit log.
func (e *Endpoint) GatewaySession(ctx context.Context, addr string, want pki.Name) (*Session, error) {
	return e.session(ctx, target{addr, want, pki.Gateway})
}

func (e *Endpoint) session(ctx context.Context, to target) (*Session, error) {
	d, err := e.findOrDial(to)
	if err != nil {
		return nil, err
	}
	if !d.finished() {
		select {
		case <-d.done:
		case <-ctx.Done():
			return nil, fault.Unavailable.Errorf("no answer from %s: %w", to.addr, ctx.Err())
		}
	}
	return d.session, d.err
}

// pool holds the sessions that an endpoint has dialled, and its dials under way.
type pool struct {
	mu     sync.Mutex
	dials  map[target]*dial
	closed bool
}

type target struct {
	addr string
	want pki.Name
	role pki.Role
}

// dial is one attempt to reach a target. Its result is set before done closes.
type dial struct {
	done    chan struct{}
	session *Session
	err     error
}

func (d *dial) finished() bool {
	select {
	case <-d.done:
		return true
	default:
		return false
	}
}

func (d *dial) usable() bool {
	return d != nil && (!d.finished() || d.err == nil && !d.session.Ended())
}

// renew is for a dial that has finished.
func (d *dial) renew() bool { return d.err == nil && d.session.usage.renew() }

func (e *Endpoint) findOrDial(to target) (*dial, error) {
	p := &e.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return nil, context.Cause(e.ctx)
	}
	// Renewed, so that it does not linger out before the caller's first call.
	if d := p.dials[to]; d.usable() && (!d.finished() || d.renew()) {
		return d, nil
	}
	if len(p.dials) >= maxDialled {
		return nil, fault.Unavailable.Errorf("too many sessions are open").WithRetryAfter(busyRetryAfter)
	}
	if p.dials == nil {
		p.dials = map[target]*dial{}
	}
	d := &dial{done: make(chan struct{})}
	p.dials[to] = d
	e.running.Go(func() { e.runDial(to, d) })
	return d, nil
}

// runDial runs an outbound connection, from the dial to the end of its session.
func (e *Endpoint) runDial(to target, d *dial) {
	defer e.pool.forget(to, d)
	s, err := e.dial(to)
	if err != nil {
		if e.ctx.Err() != nil {
			err = context.Cause(e.ctx)
		}
		d.err = fmt.Errorf("%s: %w", printable(to.addr, maxClosingText), err)
		close(d.done)
		return
	}
	defer e.hangUpOnClose(s.conn)()
	named := target{to.addr, s.peer.Name, to.role}
	e.pool.offer(named, d)
	defer e.pool.forget(named, d)
	d.session = s
	close(d.done)
	s.live()
}

// spawn runs work in a goroutine that Close waits for, unless Close has begun.
func (e *Endpoint) spawn(work func()) bool {
	e.pool.mu.Lock()
	defer e.pool.mu.Unlock()
	if !e.pool.closed {
		e.running.Go(work)
	}
	return !e.pool.closed
}

// offer files d under another target, unless that has a dial of its own.
func (p *pool) offer(to target, d *dial) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.dials[to].usable() {
		p.dials[to] = d
	}
}

func (p *pool) forget(to target, d *dial) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.dials[to] == d {
		delete(p.dials, to)
	}
}

func (p *pool) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closed = true
}
