package overlay

import (
	"math/bits"
	"sync"
)

// offsets[r], XORed with a partition's number, is the vertex that its replica r
// aims at. They form a linear code whose first 4, 8 and 16 words stay far apart
// when cut to fewer bits, so a new dimension leaves the old bits of every aim
// as they were.
var offsets = [MaxReplicas]Vertex{
	0x000, 0xb6d, 0xdb6, 0x6db, 0x1c7, 0xaaa, 0xc71, 0x71c,
	0x03f, 0xb52, 0xd89, 0x6e4, 0x1f8, 0xa95, 0xc4e, 0x723,
}

// cubeRules are those of [Hypercube].
type cubeRules struct{ mask Vertex }

func (cubeRules) distance(from, to Vertex) int { return bits.OnesCount16(uint16(from ^ to)) }

func (c cubeRules) aim(p Partition, rank int) Vertex { return (Vertex(p) ^ offsets[rank]) & c.mask }

func (cubeRules) band(distance int) int { return distance }

// hopOrder puts the lowest bit first, and stand-ins after all true neighbours.
func (c cubeRules) hopOrder(at, finger, _ Vertex) int {
	return c.distance(at, finger)<<MaxDimension | int(at^finger)
}

func (c cubeRules) fingers(held *occupancy, home Vertex) []Vertex {
	fingers := make([]Vertex, 0, held.dimension+2)
	for bit := range held.dimension {
		finger := home ^ 1<<bit
		if !held.has[finger] {
			finger = c.standIn(held, finger, home)
		}
		fingers = append(fingers, finger)
	}
	// A sparse cube can fall into islands whose stand-ins are all their own. So a
	// member with no neighbour below it and the next member down link both ways.
	at := held.countBelow(home)
	if at > 0 && !hasLowerNeighbour(held, home) {
		fingers = append(fingers, held.sorted[at-1])
	}
	if at+1 < len(held.sorted) && !hasLowerNeighbour(held, held.sorted[at+1]) {
		fingers = append(fingers, held.sorted[at+1])
	}
	return fingers
}

// standIn returns the member nearest to an empty vertex, other than home. It
// searches outwards, so the more members there are, the sooner it is done.
func (c cubeRules) standIn(held *occupancy, empty, home Vertex) Vertex {
	for _, flip := range flipsByWeight() {
		if v := empty ^ flip; v <= c.mask && held.has[v] && v != home {
			return v
		}
	}
	return home
}

// flipsByWeight lists every set of bits, the smallest first. Ties go by value,
// which is the XOR of two vertices and, unlike the lower one, favours nobody.
var flipsByWeight = sync.OnceValue(func() []Vertex {
	flips := make([]Vertex, 0, Partitions)
	for weight := range MaxDimension + 1 {
		for flip := range Vertex(Partitions) {
			if bits.OnesCount16(uint16(flip)) == weight {
				flips = append(flips, flip)
			}
		}
	}
	return flips
})

func hasLowerNeighbour(held *occupancy, v Vertex) bool {
	for bit := range held.dimension {
		if neighbour := v ^ 1<<bit; neighbour < v && held.has[neighbour] {
			return true
		}
	}
	return false
}
