package overlay

import (
	"cmp"
	"slices"

	"example.com/orthant/pki"
)

// minLinks lets a member lose one link and still have two witnesses.
const minLinks = 3

// Links returns the members that self links to, in vertex order: its neighbours,
// the nearest other member for each neighbouring vertex that is empty, and then
// the nearest until there are three. Following links leads from any member to
// any other, though a link to a stand-in need not be returned. A name that is
// not a member has none.
func Links(self pki.Name, members []Member, dimension int) []pki.Name {
	members = byVertex(members)
	at := slices.IndexFunc(members, func(m Member) bool { return m.Name == self })
	if at < 0 || len(members) == 1 {
		return nil
	}
	home := members[at].Vertex
	others := slices.Delete(slices.Clone(members), at, at+1)

	linked := make(map[pki.Name]bool)
	for bit := range dimension {
		linked[nearest(others, home^1<<bit).Name] = true
	}
	// A sparse cube can fall into islands whose stand-ins are all their own. So a
	// member with no neighbour below it and the next member down link both ways.
	if at > 0 && !hasLowerNeighbour(members, at) {
		linked[members[at-1].Name] = true
	}
	if at+1 < len(members) && !hasLowerNeighbour(members, at+1) {
		linked[members[at+1].Name] = true
	}
	for len(linked) < min(minLinks, len(members)-1) {
		others = slices.DeleteFunc(others, func(m Member) bool { return linked[m.Name] })
		linked[nearest(others, home).Name] = true
	}

	names := make([]pki.Name, 0, len(linked))
	for _, m := range members {
		if linked[m.Name] {
			names = append(names, m.Name)
		}
	}
	return names
}

// nearest breaks ties by XOR, which unlike the lowest vertex favours nobody.
func nearest(members []Member, to Vertex) Member {
	return slices.MinFunc(members, func(a, b Member) int {
		return cmp.Or(
			cmp.Compare(distance(a.Vertex, to), distance(b.Vertex, to)),
			cmp.Compare(a.Vertex^to, b.Vertex^to),
		)
	})
}

func hasLowerNeighbour(sorted []Member, i int) bool {
	return slices.ContainsFunc(sorted[:i], func(m Member) bool { return distance(m.Vertex, sorted[i].Vertex) == 1 })
}
