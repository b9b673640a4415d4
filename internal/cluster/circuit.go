package cluster

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"example.com/orthant/internal/fanout"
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
	// The handshakes cross every hop six times.
	hopAllowance = 250 * time.Millisecond
	// So many of the peers are dialled at once, in search of any that answers.
	maxEntryDials = 256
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
		return whole(a, b) && (b == to || !v.breaks.has(hop{to: b}, now) && v.config.Reputation.Tier(b, now) != reputation.Suspect)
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
	dialling, cancel := context.WithTimeout(ctx, linkTimeout)
	defer cancel()
	door, err := v.Door(dialling, path[1])
	if err != nil {
		v.noteBreak(ctx, path, 1)
		return nil, fault.Unavailable.Errorf("by way of %s: %w", path[1], err)
	}
	if len(path) == 2 {
		return door, v.checkEntry(ctx, door)
	}
	session, err := v.extend(ctx, door, path[1:])
	if err != nil && v.config.Local == nil {
		_ = v.checkEntry(ctx, door) // it is noted as a break, and err says more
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

// checkEntry pulls from an entry peer, which may be gone or know of a newer overlay.
func (v *View) checkEntry(ctx context.Context, door *transport.Session) error {
	asking, cancel := context.WithTimeout(ctx, circuitTimeout)
	defer cancel()
	err := v.pullSession(asking, door)
	if err != nil {
		v.noteBreak(ctx, []pki.Name{v.Name(), door.Peer().Name}, 1)
	}
	return err
}

// noteBreak blames both ends of the hop into path[i], since either may be lying.
func (v *View) noteBreak(ctx context.Context, path []pki.Name, i int) {
	if ctx.Err() == nil {
		v.breaks.add(time.Now(), hop{path[i-1], path[i]}, hop{to: path[i-1]}, hop{to: path[i]})
	}
}

// entries returns peers that the view has a direct session with, and dials if it has none.
func (v *View) entries(ctx context.Context, target pki.Name) ([]pki.Name, error) {
	state, now := v.State(), time.Now()
	linked := slices.DeleteFunc(state.Linked(), func(peer pki.Name) bool {
		return v.config.Local != nil && peer == v.Name() || v.config.Route == Auto && peer == target
	})
	broken := func(peer pki.Name) bool { return v.breaks.has(hop{v.Name(), peer}, now) }
	if fresh := slices.DeleteFunc(slices.Clone(linked), broken); len(fresh) > 0 {
		linked = fresh
	}
	opened := func() []pki.Name {
		return slices.DeleteFunc(slices.Clone(linked), func(peer pki.Name) bool { return v.openDoor(peer) == nil })
	}
	if open := opened(); len(open) > 0 {
		return open, nil
	}
	failure := v.knock(ctx, linked)
	if open := opened(); len(open) > 0 {
		return open, nil
	}
	return nil, cmp.Or[error](failure, fault.Unavailable.Errorf("no peer can relay"))
}

// knock dials the seeds and then peers, until one answers.
func (v *View) knock(ctx context.Context, peers []pki.Name) (failure error) {
	const theSeeds = ""
	peers = v.Rank(peers)[:min(len(peers), maxEntryDials)]
	if v.hasSeeds() {
		peers = append([]pki.Name{theSeeds}, peers...)
	}
	dial := func(ctx context.Context, peer pki.Name) (struct{}, error) {
		if peer == theSeeds {
			return struct{}{}, v.pullSeeds(ctx)
		}
		door, err := v.Door(ctx, peer)
		if err != nil {
			return struct{}{}, err
		}
		return struct{}{}, v.pullSession(ctx, door)
	}
	for answer := range fanout.Ask(ctx, fanout.Plan{Peers: peers, Patience: directHeadStart}, dial) {
		if answer.Err == nil && slices.ContainsFunc(peers, func(peer pki.Name) bool { return peer != theSeeds && v.openDoor(peer) != nil }) {
			return nil
		}
		failure = MoreTelling(failure, answer.Err)
	}
	return failure
}

// Trace sends a probe from one peer to another, and returns the peers that it crossed.
func (v *View) Trace(ctx context.Context, from, to pki.Name) ([]pki.Name, error) {
	if err := v.Pull(ctx, from); err != nil || from == to {
		return []pki.Name{from}, err
	}
	var failure error
	for attempt := 0; attempt < circuitAttempts && ctx.Err() == nil; attempt++ {
		path := v.route(from, to, attempt == 0, nil)
		if path == nil {
			break
		}
		if failure = v.probe(ctx, path); failure == nil {
			return path, nil
		}
	}
	return nil, fault.Unavailable.Errorf("no route from %s to %s: %w", from, to, cmp.Or(failure, ctx.Err(), errors.New("one of them has failed")))
}

func (v *View) probe(ctx context.Context, path []pki.Name) error {
	start, err := v.session(ctx, path[0])
	if err != nil {
		return err
	}
	session, err := v.extend(ctx, start, path)
	if err != nil {
		return err
	}
	defer session.Close()
	return v.ping(ctx, session)
}

// Relay returns the session on which a circuit goes on to next. Circuits keep to
// the links, so that nobody can make a peer hold sessions with the whole cluster.
func (v *View) Relay(ctx context.Context, next pki.Name) (*transport.Session, error) {
	if !slices.Contains(v.State().Graph().Neighbours(v.Name()), next) {
		return nil, fault.Unavailable.Errorf("%s has no link with %s", v.Name(), next)
	}
	ctx, cancel := context.WithTimeout(ctx, linkTimeout)
	defer cancel()
	return v.Door(ctx, next)
}

// Entry returns a peer that the view reaches directly: the last seed that answered,
// if there is one.
func (v *View) Entry(ctx context.Context) (pki.Name, error) {
	if seed := v.seed.Load(); seed != nil && !seed.Ended() {
		return seed.Peer().Name, nil
	}
	entries, err := v.entries(ctx, "")
	if err != nil {
		return "", err
	}
	return entries[0], nil
}
