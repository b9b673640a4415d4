package overlay

import (
	"cmp"
	"slices"

	"example.com/orthant/pki"
)

// minLinks lets a member lose one link and still have two witnesses.
const minLinks = 3

// Graph says which members are linked. It stays connected without any two of
// them. It never changes, and the slices that it returns are the caller's.
type Graph struct {
	rules    rules
	vertices map[pki.Name]Vertex

	// These are indexed by vertex.
	names      []pki.Name
	fingers    [][]Vertex // the links that the geometry asks for, in its order
	spares     [][]Vertex // the links added to withstand failures
	neighbours [][]Vertex // both kinds in both directions, sorted
}

// Connect links the members as the geometry asks, and adds links until each has
// three and no two members can cut the others apart. Its arguments are as for
// [Geometry.Place].
func (g Geometry) Connect(members []Member, dimension int) *Graph {
	graph := &Graph{
		rules:      g.rules(dimension),
		vertices:   make(map[pki.Name]Vertex, len(members)),
		names:      make([]pki.Name, 1<<dimension),
		fingers:    make([][]Vertex, 1<<dimension),
		spares:     make([][]Vertex, 1<<dimension),
		neighbours: make([][]Vertex, 1<<dimension),
	}
	for _, m := range members {
		graph.vertices[m.Name], graph.names[m.Vertex] = m.Vertex, m.Name
	}
	if len(members) > 1 {
		held := occupancyOf(members, dimension)
		graph.addFingers(held)
		graph.topUp(held.sorted)
		graph.brace(held.sorted)
	}
	return graph
}

// Links returns the members that the named one itself links to, in vertex order.
// Following links leads from any member to any other, though a link need not be
// returned. A name that is not a member has none.
func (g *Graph) Links(name pki.Name) []pki.Name {
	v, member := g.vertices[name]
	if !member {
		return nil
	}
	links := g.linksOf(v)
	slices.Sort(links)
	return g.namesOf(links)
}

// Neighbours returns the members that are linked with the named one in either
// direction, in vertex order. A name that is not a member has none.
func (g *Graph) Neighbours(name pki.Name) []pki.Name {
	v, member := g.vertices[name]
	if !member {
		return nil
	}
	return g.namesOf(g.neighbours[v])
}

func (g *Graph) linksOf(v Vertex) []Vertex { return slices.Concat(g.fingers[v], g.spares[v]) }

func (g *Graph) namesOf(vertices []Vertex) []pki.Name {
	if len(vertices) == 0 {
		return nil
	}
	names := make([]pki.Name, len(vertices))
	for i, v := range vertices {
		names[i] = g.names[v]
	}
	return names
}

func (g *Graph) addFingers(held *occupancy) {
	for _, v := range held.sorted {
		g.neighbours[v] = make([]Vertex, 0, 2*held.dimension)
	}
	for _, v := range held.sorted {
		listed := g.rules.fingers(held, v)
		distinct := listed[:0]
		for _, finger := range listed {
			if finger != v && !slices.Contains(distinct, finger) {
				distinct = append(distinct, finger)
				g.makeNeighbours(v, finger)
			}
		}
		g.fingers[v] = distinct
	}
}

// topUp gives each member minLinks links, or one to every other.
func (g *Graph) topUp(members []Vertex) {
	for _, v := range members {
		for len(g.fingers[v])+len(g.spares[v]) < min(minLinks, len(members)-1) {
			g.addSpare(v, g.nearest(v, members, append(g.linksOf(v), v)))
		}
	}
}

// nearest breaks ties by XOR, which unlike the lowest vertex favours nobody.
func (g *Graph) nearest(from Vertex, among, except []Vertex) Vertex {
	among = slices.DeleteFunc(slices.Clone(among), func(v Vertex) bool { return slices.Contains(except, v) })
	return slices.MinFunc(among, func(a, b Vertex) int {
		return cmp.Or(g.rules.distance(from, a)-g.rules.distance(from, b), cmp.Compare(from^a, from^b))
	})
}

func (g *Graph) addSpare(from, to Vertex) {
	g.spares[from] = append(g.spares[from], to)
	g.makeNeighbours(from, to)
}

func (g *Graph) makeNeighbours(a, b Vertex) {
	if i, already := slices.BinarySearch(g.neighbours[a], b); !already {
		j, _ := slices.BinarySearch(g.neighbours[b], a)
		g.neighbours[a] = slices.Insert(g.neighbours[a], i, b)
		g.neighbours[b] = slices.Insert(g.neighbours[b], j, a)
	}
}

func (g *Graph) areNeighbours(a, b Vertex) bool {
	_, found := slices.BinarySearch(g.neighbours[a], b)
	return found
}
