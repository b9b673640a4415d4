package overlay

import "example.com/orthant/internal/fault"

// Geometry decides nearness, links and the next hop. The zero value acts as
// [Hypercube]. Methods panic on an unknown one, so take text through
// [ParseGeometry].
type Geometry string

// The geometries.
const (
	Hypercube Geometry = "hypercube" // distance is the number of differing bits
	Chord     Geometry = "chord"     // distance is measured clockwise on a ring
	Kademlia  Geometry = "kademlia"  // distance is the XOR, read as a number
)

// ParseGeometry returns the geometry of that name.
func ParseGeometry(text string) (Geometry, error) {
	switch g := Geometry(text); g {
	case Hypercube, Chord, Kademlia:
		return g, nil
	}
	return "", fault.Invalid.Errorf("unknown geometry %.64q", text).
		WithHint("the geometries are hypercube, chord and kademlia")
}

// rules is all that differs between geometries.
type rules interface {
	// distance is below [Partitions]. It need not be symmetric.
	distance(from, to Vertex) int
	// aim is the vertex that p's replica of one rank should be near.
	aim(p Partition, rank int) Vertex
	// band scales a distance to at most [MaxDimension], keeping its order. That
	// bounds how often a refused claim can queue again.
	band(distance int) int
	// fingers lists whom home links to, the lowest bit first and perhaps with
	// repeats, given two members or more. Fingers alone lead from any member to
	// any other.
	fingers(held *occupancy, home Vertex) []Vertex
	// hopOrder is least for the best of the fingers that are nearer to the goal.
	hopOrder(at, finger, goal Vertex) int
}

func (g Geometry) rules(dimension int) rules {
	mask := Vertex(1)<<dimension - 1
	switch g {
	case Hypercube, "":
		return cubeRules{mask}
	case Chord:
		return chordRules{mask}
	case Kademlia:
		return kademliaRules{mask}
	}
	panic("overlay: unknown geometry " + string(g))
}
