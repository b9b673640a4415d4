package cluster

import (
	"context"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

const (
	// A direct dial has this long to itself, before a circuit is tried beside it.
	directHeadStart = 250 * time.Millisecond
	// Time for a few circuits in turn.
	searchTimeout = 10 * time.Second
)

// search looks for a session that works. Its result is set before done closes.
type search struct {
	doubted *transport.Session // the one that has fallen silent, if that is the cause
	upgrade bool               // a circuit serves, and only a direct session would be better
	done    chan struct{}
	session *transport.Session
	err     error
}

// startSearch takes a locked way.
func (v *View) startSearch(peer pki.Name, w *way, doubted *transport.Session) {
	upgrade := isOpen(w.session) && doubted == nil
	if w.search == nil || w.search.isDone() || w.search.upgrade && !upgrade {
		w.search, w.searched = &search{doubted: doubted, upgrade: upgrade, done: make(chan struct{})}, time.Now()
		go v.find(peer, w.search)
	}
}

func (s *search) isDone() bool {
	select {
	case <-s.done:
		return true
	default:
		return false
	}
}

// find races the ways to a peer. A direct session takes over whenever it opens.
func (v *View) find(peer pki.Name, s *search) {
	ctx, cancel := context.WithTimeout(context.Background(), searchTimeout)
	defer cancel()
	roundabout, abandon := context.WithCancel(ctx)
	defer abandon()
	var errDirect, errCircuit error
	dialled := make(chan struct{})
	go func() {
		defer close(dialled)
		var session *transport.Session
		if session, errDirect = v.findDirect(ctx, peer); errDirect == nil {
			v.conclude(peer, s, session, nil)
		}
		// A refusal by the peer itself would be the same by any way.
		if errDirect == nil || fault.KindOf(errDirect) == fault.Denied {
			abandon()
		}
	}()
	headStart := directHeadStart
	if s.doubted != nil && s.doubted == v.openDoor(peer) {
		headStart = doubtAfter // it may only be busy
	}
	select {
	case <-dialled:
	case <-time.After(headStart):
	}
	if v.config.Route != Direct && !s.upgrade && roundabout.Err() == nil {
		var session *transport.Session
		if session, errCircuit = v.findCircuit(roundabout, peer, s.doubted); errCircuit == nil {
			v.conclude(peer, s, session, nil)
		}
	}
	if <-dialled; v.config.Route == Overlay {
		errDirect = nil
	}
	v.conclude(peer, s, nil, MoreTelling(errDirect, errCircuit))
}

func (v *View) findDirect(ctx context.Context, peer pki.Name) (*transport.Session, error) {
	if v.config.Route == Overlay {
		return nil, fault.Unavailable.Errorf("only circuits may be used")
	}
	// One that was left open may be as dead as the session that is being replaced.
	unproven := v.openDoor(peer) != nil
	session, err := v.door(ctx, peer)
	if err == nil && unproven {
		err = v.ping(ctx, session)
	}
	return session, err
}

func (v *View) findCircuit(ctx context.Context, peer pki.Name, doubted *transport.Session) (*transport.Session, error) {
	if isOpen(doubted) && doubted != v.openDoor(peer) {
		probe, cancel := context.WithTimeout(ctx, doubtAfter)
		defer cancel()
		if v.ping(probe, doubted) == nil {
			return doubted, nil
		}
		v.shunRelays(peer)
	}
	return v.circuitTo(ctx, peer)
}

// conclude puts a session in use, and gives a search its result unless it has one.
func (v *View) conclude(peer pki.Name, s *search, session *transport.Session, err error) {
	w := v.wayTo(peer)
	first := !s.isDone()
	if session != nil && (first || session == w.door) {
		w.session = session
	}
	if first {
		s.session, s.err = session, err
		close(s.done)
	}
	w.mu.Unlock()
	if first && session != nil && s.doubted != nil && session != s.doubted {
		s.doubted.Close() // so that the calls which wait on it are tried again
	}
}
