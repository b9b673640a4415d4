// Package nstest gives a test a network and a mount table of its own, so that it
// can send multicast or fill a disk without touching the host. It needs no root.
//
//	func TestOnAFullDisk(t *testing.T) {
//		if !nstest.Isolated(t) {
//			return
//		}
//		dir := nstest.SmallDisk(t, 1<<20)
//		...
//	}
//
// TestMain, and whatever precedes Isolated, run in both processes. Programs that
// the test starts share its namespaces. Other systems than Linux skip the test.
package nstest

import "testing"

// Isolated runs the calling test again, in a child process with new user, network
// and mount namespaces. There it returns true: loopback is up and carries
// multicast, and there is no way out. In the parent it gives t the child's result
// and output, and returns false. It skips the test if the system refuses.
func Isolated(t *testing.T) bool {
	t.Helper()
	return isolated(t)
}

// SmallDisk returns an empty directory that holds this many bytes, rounded up to
// whole pages, until the test ends. Isolated must have returned true.
func SmallDisk(t *testing.T, bytes int64) string {
	t.Helper()
	if bytes <= 0 {
		t.Fatalf("a disk cannot have %d bytes", bytes) // to tmpfs, zero means no limit
	}
	return smallDisk(t, bytes)
}
