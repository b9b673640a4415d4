// Package overlay arranges peers on a hypercube, a Chord ring or a Kademlia tree.
//
// Each [Member] holds one [Vertex], and a [Geometry] says which are near.
// [Geometry.Place] says which members store each [Partition] of the keys.
// [Geometry.Connect] gives the [Graph] of links, with its routes and broadcast
// trees. Both are pure functions of the membership, whatever its order, so all
// parties reach the same answer without asking each other.
//
// [PartitionOf] and [Geometry.Place] are part of the stored format: a change to
// either strands the data of every cluster. Everything here is safe for
// concurrent use.
package overlay

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

const (
	// MaxDimension bounds the cube at one vertex for each partition.
	MaxDimension = 12
	// Partitions is the number of parts that the keys are divided into.
	Partitions = 1 << MaxDimension
	// MaxReplicas bounds the copies of a partition. Sixteen outvote five liars.
	MaxReplicas = 16
)

// Vertex is a corner of the cube. Neighbours differ in one bit.
type Vertex uint16

// Format writes one bit for each dimension, the highest first.
func (v Vertex) Format(dimension int) string {
	return fmt.Sprintf("%0*b", dimension, uint16(v))
}

// ParseVertex reads what [Vertex.Format] writes. The number of bits is the
// dimension.
func ParseVertex(bits string) (v Vertex, dimension int, err error) {
	number, err := strconv.ParseUint(bits, 2, MaxDimension)
	if err != nil || len(bits) > MaxDimension {
		return 0, 0, fault.Invalid.Errorf("vertex %.32q is not a string of 1 to %d bits", bits, MaxDimension).
			WithHint("write it as in 010")
	}
	return Vertex(number), len(bits), nil
}

// Member is a peer with its place in the cube. Members without a zone count as
// sharing one.
type Member struct {
	Name   pki.Name
	Vertex Vertex
	Zone   pki.Name
}

func byVertex(members []Member) []Member {
	sorted := slices.Clone(members)
	slices.SortFunc(sorted, func(a, b Member) int { return cmp.Compare(a.Vertex, b.Vertex) })
	return sorted
}
