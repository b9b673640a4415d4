package overlay

import "slices"

// separatePaths is one more than the number of members that the graph can lose.
const separatePaths = 3

// brace adds links until no two members can cut the others apart.
//
// The lowest three members are each linked or joined by three separate paths,
// and every later one has separate paths to three lower ones. Two losses leave
// one path of any three, so each survivor reaches a lower one, and in the end
// the lowest. The paths are mostly single links, which keeps this near-linear.
func (g *Graph) brace(members []Vertex) {
	for i, v := range members {
		lower := members[:i]
		if i < separatePaths {
			for _, other := range lower {
				beside := func(u Vertex) bool { return g.areNeighbours(other, u) }
				if !beside(v) && !g.fansOut(v, beside) {
					g.addSpare(v, other)
				}
			}
			continue
		}
		for !g.fansOut(v, func(u Vertex) bool { return u < v }) {
			g.addSpare(v, g.nearest(v, lower, g.neighbours[v]))
		}
	}
}

// fansOut looks for three paths to goals that share only their start. It never
// revises a path, so it can miss a set that exists, at the cost of a spare link.
func (g *Graph) fansOut(start Vertex, isGoal func(Vertex) bool) bool {
	used := make([]Vertex, 0, separatePaths)
	for _, v := range g.neighbours[start] {
		if isGoal(v) {
			if used = append(used, v); len(used) == separatePaths {
				return true
			}
		}
	}
	for range separatePaths - len(used) {
		path := g.shortestPath(start, isGoal, func(_, to Vertex) bool { return !slices.Contains(used, to) })
		if path == nil {
			return false
		}
		used = append(used, path[1:]...)
	}
	return true
}
