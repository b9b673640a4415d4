package cluster

import (
	"context"
	"sync"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

const (
	// A session that has answered nothing for this long gets a rival.
	doubtAfter = time.Second
	// While a circuit serves, a direct dial is tried this often.
	directRetry = 30 * time.Second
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
	path     []pki.Name         // of the last circuit
	search   *search            // the last one
	searched time.Time

	awaited  bool        // a call has gone out, and nothing has come back since
	doubt    *time.Timer // runs from then
	answered time.Time   // of the last call that succeeded
	latency  time.Duration
	load     uint32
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
	session, running := v.sessionOrSearch(peer)
	if session != nil {
		return session, nil
	}
	select {
	case <-running.done:
		return running.session, running.err
	case <-ctx.Done():
		return nil, fault.Unavailable.Errorf("no answer: %w", ctx.Err())
	}
}

// sessionOrSearch returns the session that is open, or else the search for one.
func (v *View) sessionOrSearch(peer pki.Name) (*transport.Session, *search) {
	w, now := v.wayTo(peer), time.Now()
	defer w.mu.Unlock()
	session, open := w.session, isOpen(w.session)
	if !open || v.config.Route == Auto && session != w.door && now.Sub(w.searched) > directRetry {
		v.startSearch(peer, w, nil)
	}
	if !open {
		return nil, w.search
	}
	if !w.awaited {
		w.awaited = true
		if w.doubt == nil {
			w.doubt = time.AfterFunc(doubtAfter, func() { v.doubt(peer) })
		}
		w.doubt.Reset(doubtAfter)
	}
	return session, nil
}

// doubt looks for another session if the one in use has not answered.
func (v *View) doubt(peer pki.Name) {
	w := v.wayTo(peer)
	defer w.mu.Unlock()
	if w.awaited && isOpen(w.session) {
		v.startSearch(peer, w, w.session)
	}
	w.awaited = false
}

// ping fails unless the other end of session answers.
func (v *View) ping(ctx context.Context, session *transport.Session) error {
	return v.callOn(ctx, session, transport.Control, wire.MethodSync, v.Question(), &wire.News{})
}

// door returns a direct session with a peer.
func (v *View) door(ctx context.Context, peer pki.Name) (*transport.Session, error) {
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
	session, err := v.dial(ctx, address, peer)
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
