package ledger

import (
	"math/bits"
	"slices"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

func (s *State) found(name pki.Name, founding *wire.Founding) error {
	if founding.GetGeometry() != Hypercube {
		return fault.Invalid.Errorf("unknown geometry %.64q", founding.GetGeometry()).WithHint("this release has only hypercube")
	}
	replicas := int(founding.GetReplicas())
	if replicas < 1 || replicas > MaxReplicas {
		return fault.Invalid.Errorf("a cluster keeps 1 to %d copies, not %d", MaxReplicas, replicas)
	}
	founder, dimension, err := s.seat(name, founding.GetVertex())
	if err != nil {
		return err
	}
	s.replicas, s.dimension, s.epoch = replicas, dimension, 1
	s.current = newLayout([]overlay.Member{founder}, dimension, replicas)
	s.coordinators = []pki.Name{name}
	return nil
}

func (s *State) join(name pki.Name, join *wire.Join) error {
	member, dimension, err := s.seat(name, join.GetVertex())
	if err != nil {
		return err
	}
	s.waiting, s.dimension = append(slices.Clip(s.waiting), member), dimension
	s.proposeLayout()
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

// proposeLayout starts the change that takes in all who wait, unless one is running.
func (s *State) proposeLayout() {
	if s.next != nil || len(s.waiting) == 0 {
		return
	}
	s.next = newLayout(slices.Concat(s.current.Members, s.waiting), s.dimension, s.replicas)
	s.unready, s.waiting = namesOf(s.next.Members), nil
	s.epoch++
}

func (s *State) ready(name pki.Name, ready *wire.Ready) error {
	if ready.GetEpoch() != s.epoch || !s.Awaits(name) {
		return fault.Conflict.Errorf("epoch %d does not wait for %s", ready.GetEpoch(), name)
	}
	s.unready = slices.DeleteFunc(slices.Clone(s.unready), func(peer pki.Name) bool { return peer == name })
	if len(s.unready) > 0 {
		return nil
	}
	s.current, s.next = s.next, nil
	s.epoch++
	s.coordinators = fillCouncil(s.coordinators, s.current.Members)
	s.proposeLayout()
	return nil
}

// fillCouncil raises the number of coordinators to three at three members, and to
// five at five. Each seat goes to the most senior member from the zone that has
// the fewest.
func fillCouncil(sitting []pki.Name, members []overlay.Member) []pki.Name {
	seats := min(5, len(members))
	if seats%2 == 0 {
		seats--
	}
	council := slices.Clone(sitting)
	for len(council) < seats {
		inZone := map[pki.Name]int{}
		var candidates []overlay.Member
		for _, member := range members {
			if slices.Contains(council, member.Name) {
				inZone[member.Zone]++
			} else {
				candidates = append(candidates, member)
			}
		}
		chosen := slices.MinFunc(candidates, func(a, b overlay.Member) int { return inZone[a.Zone] - inZone[b.Zone] })
		council = append(council, chosen.Name)
	}
	return council
}
