package overlay

import "math/bits"

// chordRules are those of [Chord]. The vertices form a ring, in rising order.
type chordRules struct{ mask Vertex }

func (c chordRules) distance(from, to Vertex) int { return int((to - from) & c.mask) }

// aim is the same for every rank, which gives successive members.
func (c chordRules) aim(p Partition, _ int) Vertex { return Vertex(p) & c.mask }

func (chordRules) band(distance int) int { return bits.Len(uint(distance)) }

// hopOrder puts the closest preceding finger first.
func (c chordRules) hopOrder(_, finger, goal Vertex) int { return c.distance(finger, goal) }

// fingers are the successors of home + 2^bit, which on a sparse ring can be home.
func (c chordRules) fingers(held *occupancy, home Vertex) []Vertex {
	fingers := make([]Vertex, held.dimension)
	for bit := range fingers {
		start := (home + 1<<bit) & c.mask
		fingers[bit] = held.sorted[held.countBelow(start)%len(held.sorted)]
	}
	return fingers
}
