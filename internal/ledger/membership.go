package ledger

import (
	"cmp"
	"math/bits"
	"slices"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

// Course says whether a peer is to stay in the cluster.
type Course uint8

// The courses. A peer keeps the last two when it is no longer a member.
const (
	Staying Course = iota
	Leaving        // it serves until its share is elsewhere
	Removed        // it is shut out for good
)

// Standing is what the ledger knows of a peer, beside its place.
type Standing struct {
	Condition Condition
	Course    Course
	// Blank is set while the peer may lack records that it has acknowledged, or that
	// its layout counts on. It then is nobody's source, and in no quorum.
	Blank bool
	// Quarantined is set from when its partners have blocked the peer until an admin pardons
	// it. It then counts as lost, cannot return, and is nobody's source.
	Quarantined bool
	Incarnation string
	UpSince     uint64 // the block in which it joined or last returned

	testimonies []testimony // the worst first
	opinions    []opinion
}

// Standing returns a peer's standing, which is zero if it has never joined.
func (s *State) Standing(peer pki.Name) Standing {
	known, _ := s.accounts.Get([]byte(peer))
	return known.standing
}

func (s *State) amend(peer pki.Name, change func(*Standing)) {
	s.edit(peer, func(known *account) { change(&known.standing) })
}

// Member returns a peer's place, if it is one of Members.
func (s *State) Member(peer pki.Name) (overlay.Member, bool) {
	i := slices.IndexFunc(s.members, func(member overlay.Member) bool { return member.Name == peer })
	if i < 0 {
		return overlay.Member{}, false
	}
	return s.members[i], true
}

// IsMember reports whether peer is one of Members.
func (s *State) IsMember(peer pki.Name) bool {
	_, is := s.Member(peer)
	return is
}

func (s *State) requireMember(peer pki.Name) error {
	if !s.IsMember(peer) {
		return fault.Invalid.Errorf("%.64q is not a member of the cluster", peer).WithHint("peer status lists the members")
	}
	return nil
}

func (s *State) membersWhere(match func(pki.Name, Standing) bool) []overlay.Member {
	return slices.DeleteFunc(slices.Clone(s.members), func(member overlay.Member) bool { return !match(member.Name, s.Standing(member.Name)) })
}

func checkIncarnation(incarnation string) error {
	if len(incarnation) > maxIncarnation {
		return wire.ErrMalformed
	}
	return nil
}

func (s *State) found(name pki.Name, founding *wire.Founding) error {
	geometry, err := overlay.ParseGeometry(founding.GetGeometry())
	if err != nil {
		return err
	}
	settings := defaultSettings(founding.GetReplicas())
	if err := settings.check(); err != nil {
		return err
	}
	if err := s.enlist(name, founding.GetVertex(), founding.GetIncarnation()); err != nil {
		return err
	}
	s.geometry, s.settings, s.epoch = geometry, settings, 1
	s.current, s.coordinators = s.newLayout(s.members), []pki.Name{name}
	s.relink()
	return nil
}

func (s *State) join(name pki.Name, join *wire.Join) error {
	// Otherwise a restart would undo the leave.
	if was := s.Standing(name); !s.IsMember(name) && was.Course == Leaving && was.Incarnation == join.GetIncarnation() {
		return fault.Denied.Errorf("%s has left the cluster", name).WithHint("to join again, delete its data directory first")
	}
	if err := s.enlist(name, join.GetVertex(), join.GetIncarnation()); err != nil {
		return err
	}
	// A stream of joins must not keep a change from finishing.
	if s.next == nil {
		s.replan()
	}
	s.relink()
	return nil
}

func (s *State) enlist(name pki.Name, vertex, incarnation string) error {
	member, dimension, err := s.seat(name, vertex)
	if err = cmp.Or(err, checkIncarnation(incarnation)); err != nil {
		return err
	}
	s.members, s.dimension = append(slices.Clip(s.members), member), dimension
	s.amend(name, func(standing *Standing) { *standing = Standing{Incarnation: incarnation, UpSince: s.coming()} })
	return nil
}

// seat finds a new member's vertex, and the dimension that the cube then needs.
func (s *State) seat(name pki.Name, wanted string) (overlay.Member, int, error) {
	identity, _ := s.Identity(name)
	if identity.Role != pki.Peer {
		return overlay.Member{}, 0, fault.Denied.Errorf("%s has the role %s, and only a peer can join", name, identity.Role)
	}
	seated := map[overlay.Vertex]pki.Name{}
	for _, member := range s.Members() {
		if member.Name == name {
			return overlay.Member{}, 0, fault.Conflict.Errorf("%s is already a member", name)
		}
		seated[member.Vertex] = member.Name
	}
	var vertex overlay.Vertex
	for seated[vertex] != "" {
		vertex++
	}
	dimension := bits.Len16(uint16(vertex))
	if wanted != "" {
		var err error
		if vertex, dimension, err = overlay.ParseVertex(wanted); err != nil {
			return overlay.Member{}, 0, err
		}
	}
	switch {
	case seated[vertex] != "":
		return overlay.Member{}, 0, fault.Invalid.Errorf("vertex %s is held by %s", wanted, seated[vertex]).
			WithHint("leave out --vertex to take the lowest free one")
	case dimension > overlay.MaxDimension:
		return overlay.Member{}, 0, fault.Invalid.Errorf("the cluster is at its limit of %d peers", len(seated))
	}
	return overlay.Member{Name: name, Vertex: vertex, Zone: identity.Zone}, max(dimension, s.dimension, 1), nil
}

func (s *State) leave(author pki.Name, leave *wire.Leave) error {
	peer := pki.Name(leave.GetPeer())
	if author != peer {
		if err := s.requireAdmin(author, "have another peer leave"); err != nil {
			return err
		}
	}
	return s.dismiss(peer, Leaving)
}

func (s *State) remove(author pki.Name, removal *wire.Removal) error {
	if err := s.requireAdmin(author, "remove a peer"); err != nil {
		return err
	}
	peer := pki.Name(removal.GetPeer())
	// One that has left could otherwise join again.
	if !s.IsMember(peer) && s.Standing(peer).Course == Leaving {
		s.amend(peer, func(standing *Standing) { standing.Course = Removed })
		return nil
	}
	return s.dismiss(peer, Removed)
}

func (s *State) dismiss(peer pki.Name, course Course) error {
	if err := s.requireMember(peer); err != nil {
		return err
	}
	if s.Standing(peer).Course >= course {
		return fault.Conflict.Errorf("%s is already on its way out", peer)
	}
	if len(s.members) == 1 {
		return fault.Invalid.Errorf("too few peers: %s is the last", peer)
	}
	after := *s
	after.amend(peer, func(standing *Standing) { standing.Course = course })
	after.reconsider()
	if after.target() == nil && course == Leaving || len(after.membersWhere(after.canCoordinate)) == 0 && course == Removed {
		return fault.Invalid.Errorf("too few peers are up to take over from %s", peer).WithHint("add a peer, or remove those that have failed")
	}
	*s = after
	return nil
}

// reconsider draws the consequences of a change in some member's standing.
func (s *State) reconsider() {
	// A layout that commits may need fewer witnesses, and they do not say it twice.
	for again := true; again; again = s.convict(s.Peers()...) || s.quarantine() {
		s.replan()
		s.members = s.membersWhere(func(name pki.Name, standing Standing) bool { return standing.Course == Staying || s.current.Has(name) })
	}
	s.fillCouncil()
	s.relink()
}
