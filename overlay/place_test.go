package overlay

import (
	"crypto/sha256"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"example.com/orthant/pki"
)

func TestPartitionOf(t *testing.T) {
	// The first three hexadecimal digits that sha256sum prints.
	for key, want := range map[string]Partition{"": 0xe3b, "abc": 0xba7, "alice/notes.txt": 0x258} {
		if got := PartitionOf(key); got != want {
			t.Errorf("%q is in partition %#x, want %#x", key, got, want)
		}
	}
}

func TestPartition42OnTheWholeCube(t *testing.T) {
	members, dimension := grown(8, oneZone)
	layout := Hypercube.Place(members, dimension, 4)
	if got := layout.Replicas(42); !slices.Equal(got, []pki.Name{"p2", "p7", "p4", "p1"}) {
		t.Errorf("got %v, want the peers at 010, 111, 100 and 001", got)
	}
	if !layout.Holds("p7", 42) || layout.Holds("p0", 42) || layout.Holds("stranger", 42) || layout.Holds("p0", Partitions) {
		t.Error("Holds disagrees with Replicas")
	}
	_ = append(layout.Replicas(41), "intruder")
	if layout.Replicas(42)[0] != "p2" {
		t.Error("appending to one partition's replicas changed the next")
	}
}

func TestNoMembersHoldNothing(t *testing.T) {
	if layout := Hypercube.Place(nil, 1, 4); layout.Copies() != 0 || len(layout.Replicas(42)) != 0 {
		t.Errorf("got %d copies: %v", layout.Copies(), layout.Replicas(42))
	}
}

func TestChordAndKademliaTakeTheNearestInTurn(t *testing.T) {
	whole, _ := grown(16, oneZone)
	twoZones, _ := grown(16, func(i int) int { return i / 2 % 2 })
	for _, c := range []struct {
		geometry  Geometry
		members   []Member
		partition Partition
		want      []pki.Name
	}{
		{Chord, whole, 42, peers(10, 11, 12, 13)},
		{Chord, whole, 46, peers(14, 15, 0, 1)},
		{Chord, onVertices(5, 11, 13), 44, peers(13, 5, 11)},
		{Chord, twoZones, 42, peers(10, 12, 11, 13)},
		{Kademlia, whole, 42, peers(10, 11, 8, 9)},
		{Kademlia, onVertices(5, 11, 13), 44, peers(13, 11, 5)},
		{Kademlia, twoZones, 42, peers(10, 8, 11, 9)},
	} {
		if got := c.geometry.Place(c.members, 4, 4).Replicas(c.partition); !slices.Equal(got, c.want) {
			t.Errorf("%s: partition %d is on %v, want %v", c.geometry, c.partition, got, c.want)
		}
	}
}

func TestLayoutsAreFrozen(t *testing.T) {
	checkFrozen(t, Hypercube, "testdata/layouts.txt")
	checkFrozen(t, Chord, "testdata/layouts-chord.txt")
	checkFrozen(t, Kademlia, "testdata/layouts-kademlia.txt")
}

func checkFrozen(t *testing.T, g Geometry, file string) {
	t.Helper()
	var got strings.Builder
	record := func(name string, members []Member, dimension, replicas int) {
		layout, digest := g.Place(members, dimension, replicas), sha256.New()
		for p := range Partition(Partitions) {
			fmt.Fprintln(digest, layout.Replicas(p))
		}
		fmt.Fprintf(&got, "%x %s n=%d d=%d k=%d\n", digest.Sum(nil), name, len(members), dimension, replicas)
	}
	for _, c := range []struct {
		name        string
		n, replicas int
		zone        zoning
	}{
		{"one-zone", 1, 4, oneZone}, {"one-zone", 3, 4, oneZone}, {"one-zone", 6, 4, oneZone},
		{"one-zone", 8, 4, oneZone}, {"one-zone", 9, 4, oneZone}, {"one-zone", 43, 7, oneZone},
		{"one-zone", 300, 1, oneZone}, {"three-zones", 12, 4, inTurn(3)}, {"lone-zone", 16, 4, loneZone},
		{"uneven-zones", 23, 16, unevenZones}, {"uneven-zones", 130, 4, unevenZones},
		{"lone-zone", 4, 3, loneZone},
	} {
		members, dimension := grown(c.n, c.zone)
		record(c.name, members, dimension, c.replicas)
	}
	var sparse []Member
	for i := range 21 {
		sparse = append(sparse, member(i*i*i%Partitions, i%2))
	}
	record("sparse", slices.Delete(sparse, 16, 17), MaxDimension, MaxReplicas)

	want, err := os.ReadFile(file)
	if err != nil || got.String() != string(want) {
		t.Errorf("%s placement is a stored format and must not change (%v); got\n%s", g, err, &got)
	}
}

func checkCopiesAndLoad(t *testing.T, members []Member, layout *Layout, replicas int) {
	t.Helper()
	k, n := min(replicas, len(members)), len(members)
	for p := range Partition(Partitions) {
		names := layout.Replicas(p)
		for i, name := range names {
			if slices.Index(names, name) != i {
				t.Fatalf("%v: partition %d is on %v", members, p, names)
			}
		}
	}
	held, total := loads(layout), 0
	for _, m := range members {
		total += held[m.Name]
		if load := held[m.Name]; 4*n*load > 5*k*Partitions && n*(load-1) >= k*Partitions {
			t.Fatalf("%d members, k=%d: %s holds %d", n, k, m.Name, load)
		}
	}
	if layout.Copies() != k || total != k*Partitions {
		t.Fatalf("%d members hold %d in %d copies, want %d copies", n, total, layout.Copies(), k)
	}
}

func TestAnyMembershipGetsDistinctReplicasUnderTheCap(t *testing.T) {
	inEachGeometry(t, func(t *testing.T, g Geometry) {
		for seed := range uint64(30) {
			random := seeded(seed)
			members, dimension := scattered(random, 32)
			replicas := 1 + random.IntN(MaxReplicas)
			checkCopiesAndLoad(t, members, g.Place(members, dimension, replicas), replicas)
		}
		for _, c := range [][2]int{{5, 4}, {6, 4}, {11, 4}, {21, 16}, {129, 4}, {255, 1}, {256, 4}, {1700, 1}} {
			members, dimension := grown(c[0], unevenZones)
			checkCopiesAndLoad(t, members, g.Place(members, dimension, c[1]), c[1])
		}
	})
}

func TestTheFullestIsNearTheMean(t *testing.T) {
	inEachGeometry(t, func(t *testing.T, g Geometry) {
		// Just past a power of two, half of the cube is empty.
		for _, n := range []int{1, 2, 3, 5, 8, 9, 12, 17, 33, 43, 64, 65, 100, 129, 192, 256} {
			for _, zone := range []zoning{oneZone, unevenZones} {
				layout := placeGrown(g, n, zone)
				for name, load := range loads(layout) {
					if 10*load*n > 13*len(layout.replicas) {
						t.Fatalf("%s of %d holds %d of %d copies", name, n, load, len(layout.replicas))
					}
				}
			}
		}
	})
}

func TestLayoutIgnoresOrder(t *testing.T) {
	inEachGeometry(t, func(t *testing.T, g Geometry) {
		for members, dimension := range awkwardMemberships(3) {
			want := g.Place(members, dimension, 4)
			slices.Reverse(members)
			if !slices.Equal(g.Place(members, dimension, 4).replicas, want.replicas) {
				t.Errorf("%v: the layouts differ", members)
			}
		}
	})
}

func TestHypercubeLayoutIgnoresUnusedDimensions(t *testing.T) {
	for seed := range uint64(10) {
		members, dimension := scattered(seeded(seed), 24)
		given := slices.Clone(members)
		want := Hypercube.Place(members, dimension, 4)
		if !slices.Equal(members, given) {
			t.Fatalf("seed %d: Place changed its argument", seed)
		}
		if !slices.Equal(Hypercube.Place(members, MaxDimension, 4).replicas, want.replicas) {
			t.Errorf("seed %d: the layouts differ", seed)
		}
	}
}

func TestFirstReplicaIsNearest(t *testing.T) {
	for _, n := range []int{4, 5, 7, 9, 12, 17, 40} {
		members, dimension := grown(n, inTurn(3))
		layout := Hypercube.Place(members, dimension, 4)
		for p := range Partition(Partitions) {
			aim := Vertex(p) % (1 << dimension)
			first := members[slices.IndexFunc(members, func(m Member) bool { return m.Name == layout.Replicas(p)[0] })]
			if slices.ContainsFunc(members, func(m Member) bool { return hamming(m.Vertex, aim) < hamming(first.Vertex, aim) }) {
				t.Fatalf("%d members: partition %d starts at %s", n, p, first.Name)
			}
		}
	}
}

func TestEqualZonesShareEveryPartitionEvenly(t *testing.T) {
	const k = 4
	for zones := 2; zones <= 4; zones++ {
		for _, each := range []int{2, 3, 4, 5, 8} {
			members, dimension := grown(zones*each, inTurn(zones))
			layout := Hypercube.Place(members, dimension, k)
			for p := range Partition(Partitions) {
				copies := make([]int, zones)
				for i, m := range members {
					if layout.Holds(m.Name, p) {
						copies[i%zones]++
					}
				}
				if slices.Max(copies)-slices.Min(copies) > 1 {
					t.Errorf("%d zones of %d: partition %d has copies %v", zones, each, p, copies)
					break
				}
			}
		}
	}
}

func TestCapWinsOverALoneZone(t *testing.T) {
	members, dimension := grown(16, loneZone)
	if got, want := loads(Hypercube.Place(members, dimension, 4))["p2"], 1280; got != want {
		t.Errorf("the lone peer holds %d partitions, want the cap of %d", got, want)
	}
}
