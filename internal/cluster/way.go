package cluster

import (
	"cmp"
	"context"
	"sync"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

const (
	// A direct dial has this long to itself, before a circuit is tried beside it.
	directHeadStart = 250 * time.Millisecond
	// A session that has answered nothing for this long gets a rival.
	doubtAfter = time.Second
	// While a circuit serves, a direct dial is tried this often.
	directRetry = 30 * time.Second
	// Time for a few circuits in turn.
	searchTimeout = 10 * time.Second
	// Linger is how long an unused session stays open. It outlasts the pauses between
	// heartbeats and comparisons, so only the sessions of passing errands close.
	Linger = time.Minute
)

// Route says which ways a view may take to a peer.
type Route uint8

// The routes.
const (
	Auto    Route = iota // directly, or else through a circuit
	Direct               // never through a circuit
	Overlay              // through circuits from one entry peer
)

// way is how a view reaches one peer, and how that has gone.
type way struct {
	mu       sync.Mutex
	address  string             // the peer's, when the sessions below were opened
	session  *transport.Session // the one in use
	door     *transport.Session // the last direct one
	search   *search            // nil unless one is running
	searched time.Time

	asked    time.Time // of the oldest call since which nothing has come back
	answered time.Time // of the last call that succeeded
	latency  time.Duration
	load     uint32
}

// search looks for a session that works. Its result is set before done closes.
type search struct {
	done    chan struct{}
	session *transport.Session
	err     error
}

func isOpen(session *transport.Session) bool { return session != nil && !session.Ended() }

// wayTo returns a peer's way, locked.
func (v *View) wayTo(peer pki.Name) *way {
	stored, known := v.ways.Load(peer)
	if !known {
		stored, _ = v.ways.LoadOrStore(peer, &way{})
	}
	w := stored.(*way)
	w.mu.Lock()
	if address := v.Address(peer); address != w.address {
		w.address, w.session, w.door, w.search = address, nil, nil, nil
	}
	return w
}

// session returns the session for a call that is about to be made.
func (v *View) session(ctx context.Context, peer pki.Name) (*transport.Session, error) {
	w, now := v.wayTo(peer), time.Now()
	if w.asked.IsZero() {
		w.asked = now
	}
	session, open := w.session, isOpen(w.session)
	doubted := open && now.Sub(w.asked) > doubtAfter && now.Sub(w.searched) > doubtAfter
	roundabout := open && v.config.Route == Auto && session != w.door && now.Sub(w.searched) > directRetry
	if w.search == nil && (!open || doubted || roundabout) {
		w.search = &search{done: make(chan struct{})}
		go v.find(peer, w.search, session)
	}
	running := w.search
	w.mu.Unlock()
	if open {
		return session, nil
	}
	select {
	case <-running.done:
		return running.session, running.err
	case <-ctx.Done():
		return nil, fault.Unavailable.Errorf("no answer: %w", ctx.Err())
	}
}

// find races the ways to a peer. A direct session takes over whenever it opens.
func (v *View) find(peer pki.Name, s *search, old *transport.Session) {
	ctx, cancel := context.WithTimeout(context.Background(), searchTimeout)
	defer cancel()
	roundabout, abandon := context.WithCancel(ctx)
	defer abandon()
	var settled sync.Once
	settle := func(session *transport.Session, err error) {
		settled.Do(func() { s.session, s.err = session, err; close(s.done) })
	}
	var errDirect, errCircuit error
	var racing sync.WaitGroup
	directFailed := make(chan struct{})
	racing.Go(func() {
		var session *transport.Session
		if session, errDirect = v.findDirect(ctx, peer, old); errDirect == nil {
			v.adopt(peer, s, session, true)
			settle(session, nil)
		}
		// A refusal by the peer itself would be the same by any way.
		if errDirect == nil || fault.KindOf(errDirect) == fault.Denied {
			abandon()
		}
		close(directFailed)
	})
	select {
	case <-directFailed:
	case <-time.After(directHeadStart):
	}
	if v.config.Route != Direct && roundabout.Err() == nil {
		var session *transport.Session
		if session, errCircuit = v.findCircuit(roundabout, peer, old); errCircuit == nil {
			v.adopt(peer, s, session, false)
			settle(session, nil)
		}
	}
	racing.Wait()
	w := v.wayTo(peer)
	if w.search == s {
		w.search, w.searched = nil, time.Now()
	}
	w.mu.Unlock()
	if v.config.Route == Overlay {
		errDirect = nil
	}
	settle(nil, cmp.Or(MoreTelling(errDirect, errCircuit), errCircuit))
}

func (v *View) findDirect(ctx context.Context, peer pki.Name, old *transport.Session) (*transport.Session, error) {
	if v.config.Route == Overlay {
		return nil, fault.Unavailable.Errorf("only circuits may be used")
	}
	session, err := v.Door(ctx, peer)
	if err == nil && isOpen(old) {
		err = v.ping(ctx, session)
	}
	return session, err
}

func (v *View) findCircuit(ctx context.Context, peer pki.Name, old *transport.Session) (*transport.Session, error) {
	if isOpen(old) && old != v.openDoor(peer) {
		probe, cancel := context.WithTimeout(ctx, doubtAfter)
		defer cancel()
		if v.ping(probe, old) == nil {
			return old, nil
		}
	}
	return v.circuitTo(ctx, peer)
}

// adopt puts session in use, unless the search has already found a direct one.
func (v *View) adopt(peer pki.Name, s *search, session *transport.Session, direct bool) {
	w := v.wayTo(peer)
	defer w.mu.Unlock()
	select {
	case <-s.done:
		if !direct {
			return
		}
	default:
	}
	w.session, w.asked = session, time.Time{}
}

// ping fails unless the other end of session answers.
func (v *View) ping(ctx context.Context, session *transport.Session) error {
	return v.callOn(ctx, session, wire.MethodSync, v.Question(), &wire.News{})
}

// Door returns a direct session with a peer.
func (v *View) Door(ctx context.Context, peer pki.Name) (*transport.Session, error) {
	if err := v.mayCall(peer); err != nil {
		return nil, err
	}
	if session := v.openDoor(peer); session != nil {
		return session, nil
	}
	address := v.Address(peer)
	if address == "" {
		return nil, fault.Unavailable.Errorf("its address is not known yet")
	}
	session, err := v.config.Endpoint.Session(ctx, address, peer)
	if err == nil && address == v.Address(peer) {
		v.keepDoor(session)
	}
	return session, err
}

func (v *View) openDoor(peer pki.Name) *transport.Session {
	w := v.wayTo(peer)
	defer w.mu.Unlock()
	if !isOpen(w.door) {
		return nil
	}
	return w.door
}

func (v *View) keepDoor(session *transport.Session) {
	w := v.wayTo(session.Peer().Name)
	defer w.mu.Unlock()
	w.door = session
}
