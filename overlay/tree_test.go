package overlay

import (
	"math/bits"
	"slices"
	"testing"

	"example.com/orthant/pki"
)

func TestTheTreeOfAWholeCubeIsBinomial(t *testing.T) {
	inEachGeometry(t, func(t *testing.T, g Geometry) {
		for dimension := 1; dimension <= 10; dimension++ {
			n := 1 << dimension
			graph, members := connectGrown(g, n)
			root := seeded(4).IntN(n)
			at := func(offset int) pki.Name {
				if g == Chord {
					return members[(root+offset)%n].Name
				}
				return members[root^offset].Name
			}
			tree := graph.Tree(at(0))
			for offset := range n {
				var want []pki.Name
				for bit := bits.Len(uint(offset)); bit < dimension; bit++ {
					want = append(want, at(offset|1<<bit))
				}
				if got := tree.Children(at(offset)); !slices.Equal(got, want) {
					t.Fatalf("d=%d, from %s: %s has the children %v, want %v", dimension, at(0), at(offset), got, want)
				}
			}
		}
	})
}

func TestTreesSpanAnyMembershipAlongLinks(t *testing.T) {
	inEachGeometry(t, func(t *testing.T, g Geometry) {
		for members, dimension := range awkwardMemberships(100) {
			graph := g.Connect(members, dimension)
			for _, root := range members {
				tree, reached := graph.Tree(root.Name), []pki.Name{root.Name}
				for i := 0; i < len(reached); i++ {
					for _, child := range tree.Children(reached[i]) {
						if slices.Contains(reached, child) || !slices.Contains(graph.Links(reached[i]), child) {
							t.Fatalf("%v: from %s, %s calls %s", members, root.Name, reached[i], child)
						}
						reached = append(reached, child)
					}
				}
				if len(reached) != len(members) {
					t.Fatalf("%v: %s reaches only %v", members, root.Name, reached)
				}
			}
		}
	})
}

// broadcast has each member call its children, and those of any that is dead. A
// call costs a message for each hop, whether or not it is answered.
func broadcast(t *testing.T, graph *Graph, root pki.Name, dead []pki.Name) (reached []pki.Name, messages int) {
	t.Helper()
	tree := graph.Tree(root)
	reached = []pki.Name{root}
	for i := 0; i < len(reached); i++ {
		caller := reached[i]
		for calls := tree.Children(caller); len(calls) > 0; calls = calls[1:] {
			callee := calls[0]
			if slices.Contains(graph.Neighbours(caller), callee) {
				messages++
			} else {
				messages += checkRoute(t, graph, caller, callee, func(from, _ pki.Name) bool { return !slices.Contains(dead, from) })
			}
			if slices.Contains(dead, callee) {
				calls = append(calls, tree.Children(callee)...)
			} else {
				reached = append(reached, callee)
			}
		}
	}
	return reached, messages
}

func TestABroadcastReachesTheLivingCheaply(t *testing.T) {
	inEachGeometry(t, func(t *testing.T, g Geometry) {
		random, dearest := seeded(5), 0.0
		for _, n := range []int{2, 3, 4, 5, 8, 9, 12, 16, 17, 32, 43, 64, 128, 129, 256, 512, 700, 1024} {
			members, dimension := grown(n, oneZone)
			graph := g.Connect(members, dimension)
			mostDead := dimension - 1
			if n < 1<<dimension {
				mostDead = min(mostDead, 2) // all that an incomplete cube promises
			}
			for range 6 {
				order := peers(random.Perm(n)...)
				root := order[0]
				// The first members in the tree's own order have the most children.
				senior, _ := broadcast(t, graph, root, nil)
				for _, dead := range [][]pki.Name{nil, order[1:][:mostDead], senior[1:][:mostDead]} {
					reached, messages := broadcast(t, graph, root, dead)
					if len(reached) != n-len(dead) || len(asSet(reached)) != len(reached) ||
						messages >= 3*(n-1) || len(dead) == 0 && messages != n-1 {
						t.Fatalf("%d members, %v dead: %s reaches %d with %d messages", n, dead, root, len(reached), messages)
					}
					dearest = max(dearest, float64(messages)/float64(n-1))
				}
			}
		}
		t.Logf("the dearest broadcast costs %.2f × (N-1)", dearest)
	})
}
