package overlay

import (
	"math"
	"slices"

	"example.com/orthant/pki"
)

// MaxHops bounds a route. It leaves room for long detours in the largest cube.
const MaxHops = 32

// Route returns a path along [Graph.Neighbours], both ends included, or nil if
// there is none within [MaxHops] or an end is not a member.
//
// It takes the geometry's next hop, or its next best where that is not usable.
// If that leads nowhere, it returns a shortest path instead. Usable is asked
// about hops in the direction of travel, perhaps twice; nil allows them all.
func (g *Graph) Route(from, to pki.Name, usable func(from, to pki.Name) bool) []pki.Name {
	start, knownStart := g.vertices[from]
	goal, knownGoal := g.vertices[to]
	if !knownStart || !knownGoal {
		return nil
	}
	open := func(a, b Vertex) bool { return usable == nil || usable(g.names[a], g.names[b]) }
	path := g.pathByRule(start, goal, open)
	if path == nil {
		path = g.shortestPath(start, func(v Vertex) bool { return v == goal }, open)
	}
	if len(path)-1 > MaxHops {
		return nil
	}
	return g.namesOf(path)
}

// pathByRule returns nil at a dead end or at the hop limit.
func (g *Graph) pathByRule(start, goal Vertex, open func(from, to Vertex) bool) []Vertex {
	path := []Vertex{start}
	for at := start; at != goal; {
		next, found := g.nextHop(at, goal, open)
		if !found || len(path) > MaxHops {
			return nil
		}
		path, at = append(path, next), next
	}
	return path
}

// nextHop takes only fingers that are nearer to the goal, so a path cannot loop.
func (g *Graph) nextHop(at, goal Vertex, open func(from, to Vertex) bool) (next Vertex, found bool) {
	remaining, best := g.rules.distance(at, goal), math.MaxInt
	for _, finger := range g.fingers[at] {
		if g.rules.distance(finger, goal) >= remaining {
			continue
		}
		if order := g.rules.hopOrder(at, finger, goal); order < best && open(at, finger) {
			next, found, best = finger, true, order
		}
	}
	return next, found
}

// shortestPath leads to the closest goal other than start, or is nil.
func (g *Graph) shortestPath(start Vertex, isGoal func(Vertex) bool, open func(from, to Vertex) bool) []Vertex {
	type step struct {
		to   Vertex
		from int // an earlier step
	}
	var seen [Partitions]bool
	seen[start] = true
	steps := []step{{to: start}}
	for i := 0; i < len(steps); i++ {
		at := steps[i].to
		for _, next := range g.neighbours[at] {
			if seen[next] || !open(at, next) {
				continue
			}
			seen[next] = true
			steps = append(steps, step{next, i})
			if isGoal(next) {
				var path []Vertex
				for back := len(steps) - 1; back > 0; back = steps[back].from {
					path = append(path, steps[back].to)
				}
				path = append(path, start)
				slices.Reverse(path)
				return path
			}
		}
	}
	return nil
}
