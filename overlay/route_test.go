package overlay

import (
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/orthant/pki"
)

type hopFilter = func(from, to pki.Name) bool

func avoiding(dead []pki.Name) hopFilter {
	return func(_, to pki.Name) bool { return !slices.Contains(dead, to) }
}

func checkRoute(t *testing.T, graph *Graph, from, to pki.Name, usable hopFilter) (hops int) {
	t.Helper()
	path := graph.Route(from, to, usable)
	if len(path) == 0 || len(path) > MaxHops+1 || path[0] != from || path[len(path)-1] != to || len(asSet(path)) != len(path) {
		t.Fatalf("the route from %s to %s is %v", from, to, path)
	}
	for i, next := range path[1:] {
		if !slices.Contains(graph.Neighbours(path[i]), next) || usable != nil && !usable(path[i], next) {
			t.Fatalf("%v cannot go from %s to %s", path, path[i], next)
		}
	}
	return len(path) - 1
}

// eachPair visits all pairs of a few members, and a sample of many.
func eachPair(random *rand.Rand, members []Member, sample int, visit func(a, b Member)) {
	n := len(members)
	for i := range min(n*n, sample) {
		if n*n > sample {
			i = random.IntN(n * n)
		}
		visit(members[i/n], members[i%n])
	}
}

func TestRoutes(t *testing.T) {
	for _, c := range []struct {
		name       string
		geometry   Geometry
		n          int
		dead, want []pki.Name
	}{
		{"to itself", Hypercube, 1, nil, peers(0)},
		{"lowest bit first", Hypercube, 8, nil, peers(0, 1, 3, 7)},
		{"another bit", Hypercube, 8, peers(1), peers(0, 2, 3, 7)},
		{"another bit later", Hypercube, 8, peers(3), peers(0, 1, 5, 7)},
		{"a dead end", Hypercube, 8, peers(3, 5), peers(0, 2, 6, 7)},
		{"a detour", Hypercube, 8, peers(1, 2), peers(0, 4, 5, 7, 3)},
		{"an empty vertex", Hypercube, 7, nil, peers(6, 4, 5)},
		{"closest preceding finger", Chord, 16, nil, peers(0, 8, 12, 14, 15)},
		{"past zero", Chord, 16, nil, peers(13, 1, 3, 4)},
		{"a shorter finger", Chord, 16, peers(8), peers(0, 4, 12, 14, 15)},
		{"highest bit first", Kademlia, 16, nil, peers(3, 11, 15, 13, 12)},
		{"a lower bucket", Kademlia, 16, peers(11), peers(3, 7, 15, 13, 12)},
	} {
		graph, _ := connectGrown(c.geometry, c.n)
		if got := graph.Route(c.want[0], c.want[len(c.want)-1], avoiding(c.dead)); !slices.Equal(got, c.want) {
			t.Errorf("%s, %s: got %v, want %v", c.geometry, c.name, got, c.want)
		}
	}
}

func TestRoutesOnAWholeCubeTakeAHopForEachBit(t *testing.T) {
	inEachGeometry(t, func(t *testing.T, g Geometry) {
		for dimension := 1; dimension <= 10; dimension++ {
			graph, members := connectGrown(g, 1<<dimension)
			eachPair(seeded(1), members, 4096, func(a, b Member) {
				want := hamming(a.Vertex, b.Vertex)
				if g == Chord {
					want = hamming(0, (b.Vertex-a.Vertex)%(1<<dimension))
				}
				if got := checkRoute(t, graph, a.Name, b.Name, nil); got != want {
					t.Fatalf("d=%d: %s to %s takes %d hops, want %d", dimension, a.Name, b.Name, got, want)
				}
			})
		}
	})
}

func TestAWholeCubeRoutesAroundFewerDeadThanDimensions(t *testing.T) {
	inEachGeometry(t, func(t *testing.T, g Geometry) {
		for dimension := 2; dimension <= 10; dimension++ {
			graph, members := connectGrown(g, 1<<dimension)
			random := seeded(2)
			for range 8 {
				dead := peers(random.Perm(len(members))[:dimension-1]...)
				eachPair(random, without(members, dead), 256, func(a, b Member) {
					checkRoute(t, graph, a.Name, b.Name, avoiding(dead))
				})
			}
			// The worst case leaves a member with one link, each of them in turn.
			cornered := members[random.IntN(len(members))].Name
			for spared := range dimension {
				dead := slices.Delete(graph.Links(cornered), spared, spared+1)[:dimension-1]
				live := without(members, dead)
				for _, i := range random.Perm(len(live))[:min(len(live), 64)] {
					checkRoute(t, graph, cornered, live[i].Name, avoiding(dead))
					checkRoute(t, graph, live[i].Name, cornered, avoiding(dead))
				}
			}
		}
	})
}

func hopsFrom(graph *Graph, start pki.Name, usable hopFilter) map[pki.Name]int {
	hops := map[pki.Name]int{start: 0}
	for queue := []pki.Name{start}; len(queue) > 0; queue = queue[1:] {
		for _, next := range graph.Neighbours(queue[0]) {
			if _, seen := hops[next]; !seen && usable(queue[0], next) {
				hops[next], queue = hops[queue[0]]+1, append(queue, next)
			}
		}
	}
	return hops
}

func TestRouteFindsAPathExactlyWhenThereIsOne(t *testing.T) {
	inEachGeometry(t, func(t *testing.T, g Geometry) {
		random, found, cutOff := seeded(3), 0, 0
		for members, dimension := range awkwardMemberships(100) {
			graph, working := g.Connect(members, dimension), make(map[[2]pki.Name]bool)
			for _, m := range members {
				for _, other := range graph.Neighbours(m.Name) {
					working[[2]pki.Name{m.Name, other}] = random.IntN(5) < 2
				}
			}
			usable := func(from, to pki.Name) bool { return working[[2]pki.Name{from, to}] }
			from := members[0].Name
			hops := hopsFrom(graph, from, usable)
			for _, m := range members {
				checkRoute(t, graph, from, m.Name, nil)
				if least, reachable := hops[m.Name]; reachable && least <= MaxHops {
					checkRoute(t, graph, from, m.Name, usable)
					found++
				} else if got := graph.Route(from, m.Name, usable); got != nil {
					t.Fatalf("%v: got %v, want no route", members, got)
				} else {
					cutOff++
				}
			}
		}
		if found < 100 || cutOff < 100 {
			t.Errorf("%d found and %d cut off test too little", found, cutOff)
		}
	})
}

func TestRoutesEndAtTheHopLimit(t *testing.T) {
	graph, members := connectGrown(Chord, 64)
	clockwise := func(from, to pki.Name) bool { return graph.vertices[to] == graph.vertices[from]+1 }
	if got := checkRoute(t, graph, "p0", members[MaxHops].Name, clockwise); got != MaxHops {
		t.Errorf("got %d hops", got)
	}
	if got := graph.Route("p0", members[MaxHops+1].Name, clockwise); got != nil {
		t.Errorf("got %v, want no route", got)
	}
	orBack := func(from, to pki.Name) bool { return clockwise(from, to) || clockwise(to, from) || to == "p63" }
	if got := checkRoute(t, graph, "p0", "p40", orBack); got != 24 {
		t.Errorf("got %d hops, want the 24 that go the other way round", got)
	}
}
