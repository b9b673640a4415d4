package feed_test

import (
	"slices"
	"testing"
	"time"

	"example.com/orthant/internal/feed"
)

func want(t *testing.T, ring *feed.Ring[string], after time.Duration, gap bool, changes ...string) feed.Tail[string] {
	t.Helper()
	tail := ring.After(after)
	if !slices.EqualFunc(tail.Entries, changes, func(e feed.Entry[string], change string) bool { return e.Change == change }) || tail.Gap != gap {
		t.Fatalf("got %v with gap %t, want %q with gap %t", tail.Entries, tail.Gap, changes, gap)
	}
	return tail
}

func TestAReaderGetsEachChangeOnceOrAGap(t *testing.T) {
	ring := feed.New[string](4)
	start := want(t, ring, 0, false)
	want(t, ring, -1, true)
	ring.Add("a", 2)
	<-start.Grown
	ring.Add("b", 2)
	both := want(t, ring, start.Through, false, "a", "b")
	want(t, ring, both.Through, false)

	ring.Add("c", 1)
	want(t, ring, start.Through, true, "b", "c")
	last := want(t, ring, both.Entries[0].At, false, "b", "c")
	ring.Miss()
	want(t, ring, want(t, ring, last.Through, true).Through, false)
}

func TestNothingPrecedesARingThatBeginsHistory(t *testing.T) {
	ring := feed.New[string](1)
	ring.BeginsHistory()
	ring.Add("a", 1)
	want(t, ring, -time.Hour, false, "a")
	ring.Add("b", 1)
	want(t, ring, -time.Hour, true, "b")
}
