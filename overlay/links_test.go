package overlay

import (
	"slices"
	"testing"

	"example.com/orthant/pki"
)

func TestLinks(t *testing.T) {
	for _, c := range []struct {
		n    int
		self pki.Name
		want []pki.Name
	}{
		{1, "p0", nil},
		{2, "p0", []pki.Name{"p1"}},
		{4, "p0", []pki.Name{"p1", "p2", "p3"}},
		{5, "p4", []pki.Name{"p0", "p1", "p2"}},
		{8, "p2", []pki.Name{"p0", "p3", "p6"}},
		{8, "stranger", nil},
		{9, "p1", []pki.Name{"p0", "p3", "p5", "p8"}},
		{16, "p3", []pki.Name{"p1", "p2", "p7", "p11"}},
	} {
		members, dimension := grown(c.n, oneZone)
		if got := Links(c.self, members, dimension); !slices.Equal(got, c.want) {
			t.Errorf("%s of %d links to %v, want %v", c.self, c.n, got, c.want)
		}
	}
}

func checkLinks(t *testing.T, members []Member, dimension int) {
	t.Helper()
	reversed := slices.Clone(members)
	slices.Reverse(reversed)
	links := make(map[pki.Name][]pki.Name)
	for _, m := range members {
		got := Links(m.Name, members, dimension)
		links[m.Name] = got
		if len(got) < min(3, len(members)-1) || len(got) > max(3, dimension+2) || slices.Contains(got, m.Name) ||
			!slices.Equal(got, Links(m.Name, reversed, dimension)) {
			t.Fatalf("%v: %s links to %v", members, m.Name, got)
		}
		for _, other := range members {
			if hamming(m.Vertex, other.Vertex) == 1 && !slices.Contains(got, other.Name) {
				t.Fatalf("%v: %s lacks its neighbour %s", members, m.Name, other.Name)
			}
		}
	}
	for _, m := range members {
		reached := []pki.Name{m.Name}
		for i := 0; i < len(reached); i++ {
			for _, next := range links[reached[i]] {
				if !slices.Contains(reached, next) {
					reached = append(reached, next)
				}
			}
		}
		if len(reached) != len(members) {
			t.Fatalf("%v: %s reaches only %v", members, m.Name, reached)
		}
	}
}

func TestLinksConnectAnyMembership(t *testing.T) {
	for seed := range uint64(100) {
		members, dimension := scattered(seeded(seed), 24)
		checkLinks(t, members, dimension)
	}
}

func TestLinksBridgeIslands(t *testing.T) {
	var members []Member
	for i := range 8 {
		members = append(members, member(i, 0), member(Partitions-1-i, 0))
	}
	checkLinks(t, members, MaxDimension)
}
