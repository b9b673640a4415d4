package overlay

import (
	"cmp"
	"slices"
	"testing"
)

// naive follows docs/placement.md word for word: it lists and sorts every claim.
type naive struct {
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
	on             Member
}

func (a naiveClaim) compare(b naiveClaim) int {
	if order := cmp.Or(a.inZone-b.inZone, a.excess-b.excess, int(a.partition)-int(b.partition)); order != 0 {
		return order
	}
	return cmp.Compare(lot(a.partition, a.on.Vertex), lot(b.partition, b.on.Vertex))
}

func (n *naive) claims(p Partition, rank int) []naiveClaim {
	aim := (Vertex(p) ^ offsets[rank]) % (1 << n.dimension)
	gap := n.dimension
	for _, m := range n.members {
		gap = min(gap, hamming(m.Vertex, aim))
	}
	var claims []naiveClaim
	for _, m := range n.members {
		c := naiveClaim{excess: hamming(m.Vertex, aim) - gap, partition: p, on: m}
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

func placeNaively(members []Member, dimension, replicas int) *naive {
	k := min(replicas, len(members))
	n := &naive{members: members, dimension: dimension, load: make(map[Vertex]int)}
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

func checkAgainstNaive(t *testing.T, members []Member, dimension, replicas int) (relieved int) {
	t.Helper()
	layout, want := Place(members, dimension, replicas), placeNaively(members, dimension, replicas)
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
	for seed := range uint64(12) {
		random := seeded(seed)
		members, dimension := scattered(random, 12)
		checkAgainstNaive(t, members, dimension, 1+random.IntN(6))
	}
}

func TestAnOverfullMemberIsRelieved(t *testing.T) {
	members, dimension := grown(4, loneZone)
	if checkAgainstNaive(t, members, dimension, 3) == 0 {
		t.Error("no member was overfull, so the last step went untested")
	}
	checkCopiesAndLoad(t, members, Place(members, dimension, 3), 3)
}
