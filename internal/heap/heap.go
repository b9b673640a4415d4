// Package heap paces the garbage collector of a program that serves.
//
// By default a heap may double between collections. That has a small one collected hundreds
// of times a second, and a large one, which is mostly caches, take twice their memory.
package heap

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

const (
	// What the heap may grow by between collections.
	headroom = 40 << 20
	// A very large heap gets more, so that collecting it stays a bounded share of the work.
	leastPercent = 33
	// The runtime takes a heap for at least this large.
	leastHeap = 4 << 20
)

// Pace sets the collector's pace now and after each collection, unless GOGC sets it. It is for
// a program's main: a library has no say in this.
func Pace() {
	if os.Getenv("GOGC") == "" {
		adjust(struct{}{})
	}
}

func adjust(struct{}) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetGCPercent(max(int(100*headroom/max(live[0].Value.Uint64(), leastHeap)), leastPercent)) //nolint:gosec // it is at most 1,000
	// An object that nothing holds, and that is too large to share its allocation, goes with the next collection.
	runtime.AddCleanup(new([64]byte), adjust, struct{}{})
}
