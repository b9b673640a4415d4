package overlay

import (
	"fmt"
	"math/bits"
	"math/rand/v2"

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

func hamming(a, b Vertex) int { return bits.OnesCount(uint(a ^ b)) }

func loads(layout *Layout) map[pki.Name]int {
	held := make(map[pki.Name]int)
	for _, name := range layout.replicas {
		held[name]++
	}
	return held
}
