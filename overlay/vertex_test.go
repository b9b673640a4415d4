package overlay

import (
	"errors"
	"regexp"
	"testing"

	"example.com/orthant/internal/fault"
)

func TestVertexIsWrittenHighestBitFirst(t *testing.T) {
	if got := Vertex(2).Format(4); got != "0010" {
		t.Errorf("got %s", got)
	}
}

func FuzzParseVertex(f *testing.F) {
	for _, seed := range []string{"0", "010", "111111111111", "", "2", "+1", "0b1", "1_0", " 1", "0000000000000"} {
		f.Add(seed)
	}
	valid := regexp.MustCompile(`^[01]{1,12}$`)
	f.Fuzz(func(t *testing.T, text string) {
		v, dimension, err := ParseVertex(text)
		if !valid.MatchString(text) {
			if !errors.Is(err, fault.Invalid) {
				t.Fatalf("%q: got %v, want invalid", text, err)
			}
		} else if err != nil || v >= 1<<dimension || v.Format(dimension) != text {
			t.Fatalf("%q: got %d in %d dimensions, %v", text, v, dimension, err)
		}
	})
}
