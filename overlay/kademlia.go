package overlay

import (
	"math/bits"
	"slices"
)

// kademliaRules are those of [Kademlia]. A member's bucket for one bit holds the
// members whose highest difference from it is that bit.
type kademliaRules struct{ mask Vertex }

func (kademliaRules) distance(from, to Vertex) int { return int(from ^ to) }

// aim is the same for every rank, which gives the closest members.
func (k kademliaRules) aim(p Partition, _ int) Vertex { return Vertex(p) & k.mask }

func (kademliaRules) band(distance int) int { return bits.Len(uint(distance)) }

// hopOrder puts the highest differing bit first.
func (k kademliaRules) hopOrder(_, finger, goal Vertex) int { return k.distance(finger, goal) }

// fingers has one member of each bucket that is not empty.
func (kademliaRules) fingers(held *occupancy, home Vertex) []Vertex {
	fingers := make([]Vertex, 0, held.dimension)
	for bit := range held.dimension {
		if finger := nearestByXOR(held, home^1<<bit); (finger^home)>>bit == 1 {
			fingers = append(fingers, finger)
		}
	}
	return fingers
}

// nearestByXOR halves the members by each bit from the highest, keeping the half
// that agrees with the target unless it is empty.
func nearestByXOR(held *occupancy, target Vertex) Vertex {
	if held.has[target] {
		return target
	}
	left := held.sorted
	for bit := held.dimension - 1; len(left) > 1; bit-- {
		firstSet, _ := slices.BinarySearch(left, (left[0]>>bit|1)<<bit)
		agree, differ := left[:firstSet], left[firstSet:]
		if target>>bit&1 == 1 {
			agree, differ = differ, agree
		}
		if left = agree; len(left) == 0 {
			left = differ
		}
	}
	return left[0]
}
