package overlay

import (
	"cmp"
	"math/bits"
	"slices"
	"testing"
)

// naive follows docs/placement.md word for word: it lists and sorts every claim.
type naive struct {
	geometry  Geometry
	members   []Member
	dimension int
	limit     int
	load      map[Vertex]int
	seats     [Partitions][]Member
	relieved  int
}

type naiveClaim struct {
	inZone, excess int
	partition      Partition
	distance       int
	on             Member
}

func (a naiveClaim) compare(b naiveClaim) int {
	if order := cmp.Or(a.inZone-b.inZone, a.excess-b.excess, int(a.partition)-int(b.partition), a.distance-b.distance); order != 0 {
		return order
	}
	return cmp.Compare(lot(a.partition, a.on.Vertex), lot(b.partition, b.on.Vertex))
}

func naiveDistance(g Geometry, dimension int, from, to Vertex) int {
	switch g {
	case Chord:
		return (int(to) - int(from) + 1<<dimension) % (1 << dimension)
	case Kademlia:
		return int(from ^ to)
	}
	return hamming(from, to)
}

func (n *naive) claims(p Partition, rank int) []naiveClaim {
	aim := Vertex(p) % (1 << n.dimension)
	if n.geometry == Hypercube {
		aim ^= offsets[rank] % (1 << n.dimension)
	}
	gap := Partitions
	for _, m := range n.members {
		gap = min(gap, naiveDistance(n.geometry, n.dimension, aim, m.Vertex))
	}
	var claims []naiveClaim
	for _, m := range n.members {
		c := naiveClaim{distance: naiveDistance(n.geometry, n.dimension, aim, m.Vertex), partition: p, on: m}
		if c.excess = c.distance - gap; n.geometry != Hypercube {
			c.excess = bits.Len(uint(c.excess))
		}
		for other, holder := range n.seats[p] {
			if other != rank && holder.Zone == m.Zone {
				c.inZone++
			}
		}
		if !slices.Contains(n.seats[p], m) {
			claims = append(claims, c)
		}
	}
	return claims
}

func (n *naive) seatNext(c naiveClaim, rank int) {
	if len(n.seats[c.partition]) == rank {
		n.seats[c.partition] = append(n.seats[c.partition], c.on)
		n.load[c.on.Vertex]++
	}
}

func (n *naive) full(c naiveClaim) bool { return n.load[c.on.Vertex] >= n.limit }

func placeNaively(g Geometry, members []Member, dimension, replicas int) *naive {
	k := min(replicas, len(members))
	n := &naive{geometry: g, members: members, dimension: dimension, load: make(map[Vertex]int)}
	for n.limit*len(members) < Partitions*k || (n.limit+1)*len(members)*4 <= Partitions*k*5 {
		n.limit++
	}
	for rank := range k {
		var claims []naiveClaim
		for p := range Partition(Partitions) {
			claims = append(claims, n.claims(p, rank)...)
		}
		slices.SortFunc(claims, naiveClaim.compare)
		for _, c := range claims {
			if !n.full(c) {
				n.seatNext(c, rank)
			}
		}
		for _, c := range claims {
			n.seatNext(c, rank)
		}
	}
	for rank := k - 1; rank >= 0; rank-- {
		for p := range Partition(Partitions) {
			if holder := n.seats[p][rank]; n.load[holder.Vertex] > n.limit {
				if open := slices.DeleteFunc(n.claims(p, rank), n.full); len(open) > 0 {
					n.seats[p][rank] = slices.MinFunc(open, naiveClaim.compare).on
					n.load[n.seats[p][rank].Vertex]++
					n.load[holder.Vertex]--
					n.relieved++
				}
			}
		}
	}
	return n
}

func checkAgainstNaive(t *testing.T, g Geometry, members []Member, dimension, replicas int) (relieved int) {
	t.Helper()
	layout, want := g.Place(members, dimension, replicas), placeNaively(g, members, dimension, replicas)
	for p := range Partition(Partitions) {
		for rank, holder := range want.seats[p] {
			if got := layout.Replicas(p)[rank]; got != holder.Name {
				t.Fatalf("%v: partition %d has %s at rank %d, want %s", members, p, got, rank, holder.Name)
			}
		}
	}
	return want.relieved
}

func TestPlaceAgreesWithTheNaiveVersion(t *testing.T) {
	inEachGeometry(t, func(t *testing.T, g Geometry) {
		for seed := range uint64(8) {
			random := seeded(seed)
			members, dimension := scattered(random, 12)
			checkAgainstNaive(t, g, members, dimension, 1+random.IntN(6))
		}
	})
}

func TestAnOverfullMemberIsRelieved(t *testing.T) {
	members, dimension := grown(4, loneZone)
	if checkAgainstNaive(t, Hypercube, members, dimension, 3) == 0 {
		t.Error("no member was overfull, so the last step went untested")
	}
	checkCopiesAndLoad(t, members, Hypercube.Place(members, dimension, 3), 3)
}
