package overlay

import "example.com/orthant/pki"

// Place is [Geometry.Place] on a hypercube.
func Place(members []Member, dimension, replicas int) *Layout {
	return Hypercube.Place(members, dimension, replicas)
}

// Links is [Graph.Links] on a hypercube.
func Links(self pki.Name, members []Member, dimension int) []pki.Name {
	return Hypercube.Connect(members, dimension).Links(self)
}
