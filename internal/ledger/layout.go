package ledger

import (
	"slices"
	"sync"

	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

// Layout says which members hold which partitions.
type Layout struct {
	Members []overlay.Member // by seniority
	Sizes
	placement func() *overlay.Layout // lazy: replaying a ledger passes many layouts by
}

func (s *State) newLayout(members []overlay.Member) *Layout {
	geometry, dimension, copies := s.geometry, s.dimension, min(s.settings.Replicas, len(members))
	return &Layout{
		Members:   members,
		Sizes:     SizesFor(copies),
		placement: sync.OnceValue(func() *overlay.Layout { return geometry.Place(members, dimension, copies) }),
	}
}

// matches reports whether other has the same members and copies. Two nil layouts match.
func (l *Layout) matches(other *Layout) bool {
	if l == nil || other == nil {
		return l == other
	}
	return l.Copies == other.Copies && slices.Equal(l.Members, other.Members)
}

// Has reports whether peer is one of the members. A nil layout has none.
func (l *Layout) Has(peer pki.Name) bool {
	return l != nil && slices.ContainsFunc(l.Members, func(member overlay.Member) bool { return member.Name == peer })
}

// Holds reports whether peer is a replica of partition. In a nil layout none is.
func (l *Layout) Holds(peer pki.Name, partition overlay.Partition) bool {
	return l != nil && l.placement().Holds(peer, partition)
}

// Group returns the replicas of a partition.
func (l *Layout) Group(partition overlay.Partition) Group {
	return Group{Replicas: l.placement().Replicas(partition), Sizes: l.Sizes}
}

// Sizes is the arithmetic of quorums: any two share more replicas than may lie.
type Sizes struct {
	Copies int // k
	Liars  int // f
	Quorum int // q
}

// SizesFor returns the sizes for a number of copies.
func SizesFor(copies int) Sizes {
	liars := (copies - 1) / 3
	return Sizes{Copies: copies, Liars: liars, Quorum: (copies+liars)/2 + 1}
}

// Group is the replicas of one partition in one layout.
type Group struct {
	Replicas []pki.Name
	Sizes
}

// Count returns how many of peers, which are distinct, are in the group.
func (g Group) Count(peers []pki.Name) int {
	count := 0
	for _, peer := range peers {
		if slices.Contains(g.Replicas, peer) {
			count++
		}
	}
	return count
}

// Attested reports whether at least one of peers is an honest replica.
func (g Group) Attested(peers []pki.Name) bool { return g.Count(peers) > g.Liars }

// Groups is whom a call must convince: the committed layout's group and, during
// a change, the next layout's.
type Groups []Group

// Groups returns the groups of a partition, the committed one first.
func (s *State) Groups(partition overlay.Partition) Groups {
	if s.next == nil {
		return Groups{s.current.Group(partition)}
	}
	return Groups{s.current.Group(partition), s.next.Group(partition)}
}

// Holds reports whether peer is in one of a partition's groups.
func (s *State) Holds(peer pki.Name, partition overlay.Partition) bool {
	return s.current.Holds(peer, partition) || s.next.Holds(peer, partition)
}

// Met reports whether peers, which are distinct, are a quorum of every group.
func (groups Groups) Met(peers []pki.Name) bool {
	return !slices.ContainsFunc(groups, func(group Group) bool { return group.Count(peers) < group.Quorum })
}

// Replicas returns the replicas of all groups, each once.
func (groups Groups) Replicas() []pki.Name {
	var all []pki.Name
	for _, group := range groups {
		for _, replica := range group.Replicas {
			if !slices.Contains(all, replica) {
				all = append(all, replica)
			}
		}
	}
	return all
}

// Shared returns, for each other member, the partitions that it holds together with peer.
func (l *Layout) Shared(peer pki.Name) map[pki.Name][]overlay.Partition {
	shared := map[pki.Name][]overlay.Partition{}
	for partition := range overlay.Partition(overlay.Partitions) {
		if !l.Holds(peer, partition) {
			continue
		}
		for _, other := range l.placement().Replicas(partition) {
			if other != peer {
				shared[other] = append(shared[other], partition)
			}
		}
	}
	return shared
}
