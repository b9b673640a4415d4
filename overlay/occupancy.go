package overlay

import "slices"

// occupancy is the set of vertices that members hold.
type occupancy struct {
	dimension int
	sorted    []Vertex
	has       []bool // by vertex
}

func occupancyOf(members []Member, dimension int) *occupancy {
	held := &occupancy{dimension: dimension, has: make([]bool, 1<<dimension)}
	for _, m := range members {
		held.has[m.Vertex] = true
		held.sorted = append(held.sorted, m.Vertex)
	}
	slices.Sort(held.sorted)
	return held
}

// countBelow returns how many members hold a vertex lower than v.
func (o *occupancy) countBelow(v Vertex) int {
	count, _ := slices.BinarySearch(o.sorted, v)
	return count
}
