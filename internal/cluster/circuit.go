package cluster

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
	"example.com/orthant/reputation"
	"example.com/orthant/transport"
)

const (
	// One more than the ways into a peer of a small cube. Later searches go on from there.
	circuitAttempts = 6
	// A relay gives up on its dial first, so that it can say where the circuit broke.
	linkTimeout    = time.Second
	circuitTimeout = 2 * linkTimeout
	// A session that has answered this lately is taken to work.
	provenFor = 100 * time.Millisecond
	// The handshakes cross every hop six times.
	hopAllowance = 250 * time.Millisecond
)

// circuitTo opens a session by way of other peers, and goes around the hops that fail.
func (v *View) circuitTo(ctx context.Context, peer pki.Name) (*transport.Session, error) {
	var failure error
	for attempt := 0; attempt < circuitAttempts && ctx.Err() == nil; attempt++ {
		path, err := v.pathTo(ctx, peer, attempt == 0)
		if err != nil {
			return nil, cmp.Or(failure, err)
		}
		session, err := v.follow(ctx, path)
		if err == nil || fault.KindOf(err) != fault.Unavailable {
			return session, err
		}
		failure = err
	}
	return nil, cmp.Or[error](failure, fault.Unavailable.Errorf("no answer: %w", ctx.Err()))
}

// pathTo returns the names from the view's own to peer. A member starts along one of
// its links, and anyone else at a peer that it can dial.
func (v *View) pathTo(ctx context.Context, peer pki.Name, hopeful bool) ([]pki.Name, error) {
	self, state := v.Name(), v.State()
	if !state.IsMember(peer) || !state.Standing(peer).Linked() {
		return nil, fault.Unavailable.Errorf("it is not part of the overlay")
	}
	var path []pki.Name
	if v.config.Local != nil && len(state.Graph().Links(self)) > 0 {
		// The direct way is being tried already.
		path = v.route(self, peer, hopeful, func(from, to pki.Name) bool { return from != self || to != peer })
	} else {
		entries, err := v.entries(ctx, peer)
		if err != nil {
			return nil, err
		}
		for _, entry := range entries {
			if onward := v.route(entry, peer, hopeful, nil); onward != nil && (path == nil || len(onward) < len(path)-1) {
				path = append([]pki.Name{self}, onward...)
			}
		}
	}
	if path == nil {
		return nil, fault.Unavailable.Errorf("no route is left")
	}
	return path, nil
}

// route avoids, as far as it can, the peers and links that have let this view down.
// If hopeful, it takes a broken link rather than none.
func (v *View) route(from, to pki.Name, hopeful bool, allowed func(from, to pki.Name) bool) []pki.Name {
	now := time.Now()
	open := func(a, b pki.Name) bool { return v.mayCall(b) == nil && (allowed == nil || allowed(a, b)) }
	whole := func(a, b pki.Name) bool { return open(a, b) && !v.breaks.has(hop{a, b}, now) }
	sound := func(a, b pki.Name) bool {
		return whole(a, b) && (b == to || !v.breaks.has(hop{to: b}, now) && v.Tier(b) != reputation.Suspect)
	}
	choices := []func(a, b pki.Name) bool{sound, whole}
	if hopeful {
		choices = append(choices, open)
	}
	for _, usable := range choices {
		if path := v.State().Graph().Route(from, to, usable); path != nil {
			return path
		}
	}
	return nil
}

// follow opens a session along a path from pathTo, and remembers where it broke.
func (v *View) follow(ctx context.Context, path []pki.Name) (*transport.Session, error) {
	door, err := v.firstHop(ctx, path[1])
	if err != nil {
		v.noteBreak(ctx, path, 1)
		return nil, fault.Unavailable.Errorf("by way of %s: %w", path[1], err)
	}
	if len(path) == 2 {
		return door, nil
	}
	session, err := v.extend(ctx, door, path[1:])
	if err == nil {
		w := v.wayTo(path[len(path)-1])
		w.path = path
		w.mu.Unlock()
	} else {
		// The hop may be no link in a newer overlay.
		asking, cancel := context.WithTimeout(ctx, linkTimeout)
		defer cancel()
		_ = v.pullSession(asking, door) // err is the failure to report
	}
	return session, err
}

// extend opens a circuit along a path, whose first peer is at the end of start.
func (v *View) extend(ctx context.Context, start *transport.Session, path []pki.Name) (*transport.Session, error) {
	opening, cancel := context.WithTimeout(ctx, circuitTimeout+time.Duration(len(path))*hopAllowance)
	defer cancel()
	session, err := start.Circuit(opening, path[1:])
	if broken, is := errors.AsType[*transport.BrokenCircuit](err); is {
		v.noteBreak(ctx, path, min(broken.Reached+1, len(path)-1))
	}
	return session, err
}

// firstHop returns a direct session that has just been seen to work. One whose other end
// has died stays open until its idle timeout.
func (v *View) firstHop(ctx context.Context, peer pki.Name) (*transport.Session, error) {
	ctx, cancel := context.WithTimeout(ctx, linkTimeout)
	defer cancel()
	w := v.wayTo(peer)
	unproven := isOpen(w.door) && (w.session != w.door || time.Since(w.answered) > provenFor)
	w.mu.Unlock()
	door, err := v.door(ctx, peer)
	if err == nil && unproven {
		err = v.ping(ctx, door)
	}
	return door, err
}

// shunRelays takes note that the last circuit to peer has stopped answering. Any of its
// relays may have let it open, and then dropped the calls.
func (v *View) shunRelays(peer pki.Name) {
	w := v.wayTo(peer)
	defer w.mu.Unlock()
	for i := 1; i < len(w.path)-1; i++ {
		v.breaks.add(time.Now(), hop{to: w.path[i]})
	}
}

// noteBreak blames both ends of the hop into path[i], since either may be lying.
func (v *View) noteBreak(ctx context.Context, path []pki.Name, i int) {
	if ctx.Err() == nil {
		v.breaks.add(time.Now(), hop{path[i-1], path[i]}, hop{to: path[i-1]}, hop{to: path[i]})
	}
}

// Relay returns the session on which a circuit goes on to next. Circuits keep to
// the links, so that nobody can make a peer hold sessions with the whole cluster.
func (v *View) Relay(ctx context.Context, next pki.Name) (*transport.Session, error) {
	if !slices.Contains(v.State().Graph().Neighbours(v.Name()), next) {
		return nil, fault.Unavailable.Errorf("%s has no link with %s", v.Name(), next)
	}
	return v.firstHop(ctx, next)
}
