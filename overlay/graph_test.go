package overlay

import (
	"fmt"
	"reflect"
	"slices"
	"testing"

	"example.com/orthant/pki"
)

func connectGrown(g Geometry, n int) (*Graph, []Member) {
	members, dimension := grown(n, oneZone)
	return g.Connect(members, dimension), members
}

func TestLinks(t *testing.T) {
	for _, c := range []struct {
		geometry Geometry
		n        int
		self     pki.Name
		want     []pki.Name
	}{
		{Hypercube, 1, "p0", nil},
		{Hypercube, 2, "p0", peers(1)},
		{Hypercube, 4, "p0", peers(1, 2, 3)},
		{Hypercube, 5, "p4", peers(0, 1, 2)},
		{Hypercube, 8, "p2", peers(0, 3, 6)},
		{Hypercube, 9, "p1", peers(0, 3, 5, 8)},
		{Hypercube, 16, "p3", peers(1, 2, 7, 11)},
		{Chord, 16, "p0", peers(1, 2, 4, 8)},
		{Chord, 16, "p13", peers(1, 5, 14, 15)},
		{Kademlia, 16, "p0", peers(1, 2, 4, 8)},
		{Kademlia, 16, "p3", peers(1, 2, 7, 11)},
	} {
		graph, _ := connectGrown(c.geometry, c.n)
		if got := graph.Links(c.self); !slices.Equal(got, c.want) {
			t.Errorf("%s: %s of %d links to %v, want %v", c.geometry, c.self, c.n, got, c.want)
		}
	}
}

func TestFingers(t *testing.T) {
	whole, _ := grown(16, oneZone)
	for _, c := range []struct {
		geometry Geometry
		members  []Member
		home     Vertex
		want     []Vertex
	}{
		{Kademlia, whole, 3, []Vertex{2, 1, 7, 11}},
		{Kademlia, onVertices(5, 11, 13), 5, []Vertex{13}},
		{Chord, onVertices(5, 11, 13), 5, []Vertex{11, 11, 11, 13}},
	} {
		if got := c.geometry.rules(4).fingers(occupancyOf(c.members, 4), c.home); !slices.Equal(got, c.want) {
			t.Errorf("%s: the fingers of %d are %v, want %v", c.geometry, c.home, got, c.want)
		}
	}
}

func TestAStrangerIsNowhere(t *testing.T) {
	for _, n := range []int{0, 1, 8} {
		graph, _ := connectGrown(Hypercube, n)
		for i, got := range [][]pki.Name{
			graph.Links("stranger"), graph.Neighbours("stranger"),
			graph.Route("stranger", "p0", nil), graph.Route("p0", "stranger", nil), graph.Route("stranger", "stranger", nil),
			graph.Tree("stranger").Children("p0"), graph.Tree("p0").Children("stranger"),
		} {
			if got != nil {
				t.Errorf("%d members: answer %d is %v", n, i, got)
			}
		}
	}
}

func TestAWholeCubeNeedsNoSpareLinks(t *testing.T) {
	inEachGeometry(t, func(t *testing.T, g Geometry) {
		for dimension := 3; dimension <= MaxDimension; dimension++ {
			graph, members := connectGrown(g, 1<<dimension)
			for _, m := range members {
				if got := graph.Links(m.Name); len(got) != dimension {
					t.Fatalf("d=%d: %s links to %v", dimension, m.Name, got)
				}
			}
		}
	})
}

// naiveFinger weighs every member for one of self's bits. It returns self for none.
func naiveFinger(g Geometry, members []Member, dimension int, self Member, bit int) Member {
	target := self.Vertex ^ 1<<bit
	if g == Chord {
		target = (self.Vertex + 1<<bit) % (1 << dimension)
	}
	among := slices.DeleteFunc(slices.Clone(members), func(m Member) bool {
		return g == Hypercube && m == self || g == Kademlia && m.Vertex>>bit != target>>bit
	})
	if len(among) == 0 {
		return self
	}
	weight := func(m Member) int {
		return naiveDistance(g, dimension, target, m.Vertex)*Partitions + int(target^m.Vertex)
	}
	return slices.MinFunc(among, func(a, b Member) int { return weight(a) - weight(b) })
}

func TestLinksOfAnyMembership(t *testing.T) {
	inEachGeometry(t, func(t *testing.T, g Geometry) {
		for members, dimension := range awkwardMemberships(100) {
			graph, linkedWith := g.Connect(members, dimension), make(map[pki.Name][]pki.Name)
			for _, m := range members {
				links := graph.Links(m.Name)
				if len(links) < min(3, len(members)-1) || len(links) > dimension+5 ||
					slices.Contains(links, m.Name) || len(asSet(links)) != len(links) {
					t.Fatalf("%v: %s links to %v", members, m.Name, links)
				}
				for bit := range dimension {
					if want := naiveFinger(g, members, dimension, m, bit); want != m && !slices.Contains(links, want.Name) {
						t.Fatalf("%v: %s lacks %s for bit %d", members, m.Name, want.Name, bit)
					}
				}
				for _, other := range links {
					linkedWith[m.Name] = append(linkedWith[m.Name], other)
					linkedWith[other] = append(linkedWith[other], m.Name)
				}
			}
			for _, m := range members {
				if got, want := graph.Neighbours(m.Name), asSet(linkedWith[m.Name]); len(got) != len(want) || !slices.Equal(asSet(got), want) {
					t.Fatalf("%v: %s has the neighbours %v, want %v", members, m.Name, got, want)
				}
			}
			slices.Reverse(members)
			if !reflect.DeepEqual(graph, g.Connect(members, dimension)) {
				t.Fatalf("%v: the order matters", members)
			}
		}
	})
}

// countReached floods from start without passing the two lost members.
func countReached(graph *Graph, start, lost, alsoLost Vertex) int {
	var seen [Partitions]bool
	seen[start], seen[lost], seen[alsoLost] = true, true, true
	reached := append(make([]Vertex, 0, len(graph.vertices)), start)
	for i := 0; i < len(reached); i++ {
		for _, next := range graph.neighbours[reached[i]] {
			if !seen[next] {
				seen[next], reached = true, append(reached, next)
			}
		}
	}
	return len(reached)
}

func TestAnyTwoMembersCanBeLost(t *testing.T) {
	inEachGeometry(t, func(t *testing.T, g Geometry) {
		for members, dimension := range awkwardMemberships(400) {
			if len(members) < 4 {
				continue
			}
			graph := g.Connect(members, dimension)
			for i, a := range members {
				for _, b := range members[:i] {
					start := members[slices.IndexFunc(members, func(m Member) bool { return m != a && m != b })]
					if got := countReached(graph, start.Vertex, a.Vertex, b.Vertex); got != len(members)-2 {
						t.Fatalf("%v: without %s and %s, %s reaches %d", members, a.Name, b.Name, start.Name, got)
					}
				}
			}
		}
	})
}

func TestCallersCannotChangeAGraph(t *testing.T) {
	graph, _ := connectGrown(Hypercube, 8)
	clear(graph.Links("p0"))
	clear(graph.Neighbours("p0"))
	clear(graph.Route("p0", "p7", nil))
	clear(graph.Tree("p0").Children("p0"))
	if fresh, _ := connectGrown(Hypercube, 8); !reflect.DeepEqual(graph, fresh) {
		t.Error("the graph changed")
	}
}

func BenchmarkConnect(b *testing.B) {
	for _, g := range geometries {
		run := func(name string, members []Member, dimension int) {
			b.Run(fmt.Sprintf("%s/%s=%d", g, name, len(members)), func(b *testing.B) {
				for b.Loop() {
					g.Connect(members, dimension)
				}
			})
		}
		for _, n := range []int{8, 256, 2049, 4096} {
			members, dimension := grown(n, oneZone)
			run("grown", members, dimension)
		}
		for _, n := range []int{8, 256, 2049} {
			run("scattered", onVertices(seeded(1).Perm(Partitions)[:n]...), MaxDimension)
		}
	}
}
