package overlay

import (
	"fmt"
	"iter"
	"math/bits"
	"math/rand/v2"
	"slices"

	"example.com/orthant/pki"
)

// zoning gives the zone of the member that joined i-th.
type zoning func(i int) int

func oneZone(int) int { return 0 }

func inTurn(zones int) zoning { return func(i int) int { return i % zones } }

func loneZone(i int) int {
	if i == 2 {
		return 1
	}
	return 0
}

// unevenZones scatters members over four zones, which come out of unequal size.
func unevenZones(i int) int { return int(lot(7, Vertex(i%Partitions)) % 4) } //nolint:gosec // below Partitions

func member(vertex, zone int) Member {
	return Member{
		Name:   pki.Name(fmt.Sprint("p", vertex)),
		Vertex: Vertex(vertex), //nolint:gosec // tests stay within the cube
		Zone:   pki.Name(fmt.Sprint("z", zone)),
	}
}

// grown returns n members that each took the lowest free vertex.
func grown(n int, zone zoning) (members []Member, dimension int) {
	for i := range n {
		members = append(members, member(i, zone(i)))
	}
	for dimension = 1; 1<<dimension < n; {
		dimension++
	}
	return members, dimension
}

func seeded(seed uint64) *rand.Rand {
	return rand.New(rand.NewPCG(seed, 0)) //nolint:gosec // tests must repeat
}

// scattered returns up to most members on random vertices, in no order.
func scattered(random *rand.Rand, most int) (members []Member, dimension int) {
	dimension = 1 + random.IntN(MaxDimension)
	zones := 1 + random.IntN(6)
	for _, vertex := range random.Perm(1 << dimension)[:1+random.IntN(min(most, 1<<dimension))] {
		members = append(members, member(vertex, min(random.IntN(zones), random.IntN(zones))))
	}
	return members, dimension
}

// islands returns tight groups that lie far apart, the hardest kind to hold together.
func islands(random *rand.Rand) (members []Member, dimension int) {
	dimension = 5 + random.IntN(MaxDimension-4)
	var vertices []int
	for range 2 + random.IntN(3) {
		centre := random.IntN(1 << dimension)
		for _, offset := range random.Perm(8)[:1+random.IntN(8)] {
			vertices = append(vertices, centre^offset)
		}
	}
	slices.Sort(vertices)
	return onVertices(slices.Compact(vertices)...), dimension
}

// awkwardMemberships yields, for each seed, a scattered cluster, one of islands
// and a grown one that a third have left, each with its dimension.
func awkwardMemberships(seeds uint64) iter.Seq2[[]Member, int] {
	return func(yield func([]Member, int) bool) {
		for seed := range seeds {
			random := seeded(seed)
			members, dimension := grown(1+random.IntN(40), oneZone)
			left := peers(random.Perm(len(members))[:len(members)/3]...)
			if !yield(scattered(random, 24)) || !yield(islands(random)) || !yield(without(members, left), dimension) {
				return
			}
		}
	}
}

func onVertices(vertices ...int) (members []Member) {
	for _, vertex := range vertices {
		members = append(members, member(vertex, 0))
	}
	return members
}

func peers(vertices ...int) (names []pki.Name) {
	for _, m := range onVertices(vertices...) {
		names = append(names, m.Name)
	}
	return names
}

func without(members []Member, gone []pki.Name) []Member {
	return slices.DeleteFunc(slices.Clone(members), func(m Member) bool { return slices.Contains(gone, m.Name) })
}

func asSet(names []pki.Name) []pki.Name { return slices.Compact(slices.Sorted(slices.Values(names))) }

func hamming(a, b Vertex) int { return bits.OnesCount(uint(a ^ b)) }

func loads(layout *Layout) map[pki.Name]int {
	held := make(map[pki.Name]int)
	for _, name := range layout.replicas {
		held[name]++
	}
	return held
}
