package overlay

import "example.com/orthant/pki"

// Tree reaches every member from one root. It never changes.
type Tree struct {
	graph    *Graph
	children [][]Vertex // by vertex
}

// Tree returns a spanning tree whose every edge is a link of the parent. On a
// whole cube it is the binomial tree. If root is not a member it is empty.
func (g *Graph) Tree(root pki.Name) *Tree {
	tree := &Tree{graph: g, children: make([][]Vertex, len(g.names))}
	start, member := g.vertices[root]
	if !member {
		return tree
	}
	// Only fingers are followed: a member has few of those, while half of a
	// cluster can be its neighbours.
	var seen [Partitions]bool
	seen[start] = true
	reached := append(make([]Vertex, 0, len(g.vertices)), start)
	for i := 0; i < len(reached); i++ {
		parent, first := reached[i], len(reached)
		for _, finger := range g.fingers[parent] {
			if !seen[finger] {
				seen[finger] = true
				reached = append(reached, finger)
			}
		}
		tree.children[parent] = reached[first:]
	}
	return tree
}

// Children returns the members that the named one passes a broadcast to. A leaf
// has none, nor has a name that is not a member. The slice is the caller's.
func (t *Tree) Children(name pki.Name) []pki.Name {
	v, member := t.graph.vertices[name]
	if !member {
		return nil
	}
	return t.graph.namesOf(t.children[v])
}
