package ledger

import (
	"sync"

	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

// Linked reports whether a member of this standing is part of the overlay.
func (standing Standing) Linked() bool { return standing.Condition == Up && standing.Course != Removed }

// Linked returns the members that are part of the overlay.
func (s *State) Linked() []pki.Name {
	return namesOf(s.membersWhere(func(_ pki.Name, standing Standing) bool { return standing.Linked() }))
}

func (s *State) relink() {
	frozen := *s
	frozen.graph = nil // or each state would keep all before it alive
	s.graph = sync.OnceValue(func() *overlay.Graph { return frozen.graphWith("") })
}

// Graph returns the overlay of the members that are up.
func (s *State) Graph() *overlay.Graph { return s.graph() }

// GraphOf returns the overlay as a member sees it, which takes itself to be up.
func (s *State) GraphOf(peer pki.Name) *overlay.Graph {
	if s.Standing(peer).Linked() {
		return s.graph()
	}
	return s.graphWith(peer)
}

func (s *State) graphWith(peer pki.Name) *overlay.Graph {
	return s.geometry.Connect(s.membersWhere(func(name pki.Name, standing Standing) bool { return standing.Linked() || name == peer }), s.dimension)
}

// Watches returns the neighbours to which a member sends heartbeats, and whose logs it witnesses.
func (s *State) Watches(peer pki.Name) []pki.Name {
	// A stand-in for many empty vertices watches only its own links.
	const maxNeighbours = 32
	graph := s.GraphOf(peer)
	if neighbours := graph.Neighbours(peer); len(neighbours) <= maxNeighbours {
		return neighbours
	}
	return graph.Links(peer)
}
