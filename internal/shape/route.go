package shape

import (
	"fmt"
	"strings"

	"example.com/orthant/client"
)

// Location is a [client.Location].
type Location struct {
	Key      string   `json:"key"`
	Replicas []string `json:"replicas"`
	Holders  []string `json:"holders"`
	Path
}

// OfLocation converts that of a key.
func OfLocation(key string, found client.Location) Location {
	return Location{key, List(found.Replicas), List(found.Holders), OfPath(found.Path)}
}

// Path is a list of [client.Hop].
type Path struct {
	Vertices []string `json:"path"`
	Peers    []string `json:"peers"`
}

// OfPath converts one.
func OfPath(hops []client.Hop) Path {
	p := Path{[]string{}, []string{}}
	for _, hop := range hops {
		p.Vertices, p.Peers = append(p.Vertices, hop.Vertex), append(p.Peers, hop.Name)
	}
	return p
}

func (p Path) String() string {
	steps := make([]string, len(p.Peers))
	for i, peer := range p.Peers {
		steps[i] = fmt.Sprintf("%s (%s)", p.Vertices[i], peer)
	}
	return strings.Join(steps, " -> ")
}
