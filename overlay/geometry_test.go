package overlay

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"example.com/orthant/internal/fault"
)

var geometries = []Geometry{Hypercube, Chord, Kademlia}

func inEachGeometry(t *testing.T, test func(t *testing.T, g Geometry)) {
	t.Helper()
	for _, g := range geometries {
		t.Run(string(g), func(t *testing.T) { test(t, g) })
	}
}

func TestParseGeometry(t *testing.T) {
	for text, want := range map[string]Geometry{"hypercube": Hypercube, "chord": Chord, "kademlia": Kademlia} {
		if got, err := ParseGeometry(text); got != want || err != nil {
			t.Errorf("%q: got %q, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "torus", "Chord", "chord "} {
		_, err := ParseGeometry(text)
		if !errors.Is(err, fault.Invalid) || !strings.HasPrefix(err.Error(), "unknown geometry") {
			t.Fatalf("%q: got %v", text, err)
		}
		for _, g := range geometries {
			if !strings.Contains(fault.Hint(err), string(g)) {
				t.Errorf("the hint %q lacks %s", fault.Hint(err), g)
			}
		}
	}
}

func TestTheZeroGeometryIsTheHypercube(t *testing.T) {
	members, dimension := grown(6, oneZone)
	if !slices.Equal(Geometry("").Place(members, dimension, 4).replicas, Hypercube.Place(members, dimension, 4).replicas) {
		t.Error("the layouts differ")
	}
}

func TestAnUnknownGeometryPlacesNothing(t *testing.T) {
	defer func() {
		if recover() == nil {
			t.Error("it was taken for another geometry")
		}
	}()
	Geometry("torus").Place(onVertices(0), 1, 1)
}
