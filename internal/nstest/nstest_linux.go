package nstest

import (
	"errors"
	"fmt"
	"os"
	"testing"

	"golang.org/x/sys/unix"
)

// parentVariable marks the child, and holds the namespaces that it must have left.
const parentVariable = "NSTEST_PARENT"

func isolated(t *testing.T) bool {
	t.Helper()
	parent := os.Getenv(parentVariable)
	if parent == "" {
		rerun(t)
		return false
	}
	if err := checkApart(parent); err != nil {
		t.Fatalf("not isolated: %v", err)
	}
	mustBeAllowed(t, "set up loopback", raiseLoopback())
	return true
}

func smallDisk(t *testing.T, bytes int64) string {
	t.Helper()
	if err := checkApart(os.Getenv(parentVariable)); err != nil {
		t.Fatalf("SmallDisk needs Isolated: %v", err)
	}
	dir := t.TempDir()
	options := fmt.Sprintf("size=%d,mode=0700", bytes)
	mustBeAllowed(t, "mount a tmpfs", unix.Mount("tmpfs", dir, "tmpfs", unix.MS_NOSUID|unix.MS_NODEV, options))
	t.Cleanup(func() {
		// Detaching succeeds even while files are open.
		if err := unix.Unmount(dir, unix.MNT_DETACH); err != nil {
			t.Errorf("unmount %s: %v", dir, err)
		}
	})
	return dir
}

// mustBeAllowed skips the test on a system that, as AppArmor can, grants
// namespaces but no rights in them.
func mustBeAllowed(t *testing.T, action string, err error) {
	t.Helper()
	if errors.Is(err, os.ErrPermission) {
		t.Skipf("the system refuses to %s in a namespace: %v", action, err)
	}
	if err != nil {
		t.Fatalf("%s: %v", action, err)
	}
}
