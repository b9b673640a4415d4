package repair

import (
	"testing"

	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

func TestAPartitionIsInTheBacklogUntilPulledFromAllWhoDiffer(t *testing.T) {
	var b backlog
	want := func(size int) {
		t.Helper()
		if got := b.size(); got != size {
			t.Fatalf("got %d, want %d", got, size)
		}
	}
	differing := []overlay.Partition{1, 2, 3}
	b.set("p1", differing)
	b.set("p2", []overlay.Partition{2, 4})
	want(4)
	b.pulled("p1", differing[:2])
	want(3)
	b.keepOnly(func(peer pki.Name) bool { return peer == "p1" })
	want(1)
	b.set("p1", nil)
	want(0)
}
