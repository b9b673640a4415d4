package store

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"example.com/orthant/internal/fault/faulttest"
)

// wantTended moves the reserve, since a test cannot fill the disk.
func (f *fixture) wantTended(reserve uint64, want string) {
	f.t.Helper()
	f.config.Reserve = reserve
	faulttest.Must(f.t, f.Tend())
	if got := f.room(); got != want {
		f.t.Fatalf("got %q, want %q", got, want)
	}
}

func (f *fixture) room() string {
	var size int64
	if ballast, err := os.Stat(filepath.Join(f.config.Dir, ballastFile)); err == nil {
		size = ballast.Size()
	}
	return fmt.Sprintf("full %t, ballast %d", f.Full(), size)
}

func TestBallastGoesOnlyWellAfterTheStoreIsFull(t *testing.T) {
	f := newFixture(t)
	free, err := f.Free()
	faulttest.Must(t, err)
	f.wantTended(4000, "full false, ballast 1000")
	f.wantTended(2*free, "full true, ballast 1000")
	f.wantTended(16*free, "full true, ballast 0")
	f.wantTended(2*free, "full true, ballast 0")
	f.wantTended(4000, "full false, ballast 1000")
}

func TestBallastThatWasCutShortIsLaidAgain(t *testing.T) {
	f := newFixture(t)
	f.wantTended(4000, "full false, ballast 1000")
	faulttest.Must(t, os.Truncate(filepath.Join(f.config.Dir, ballastFile), 10))
	f.wantTended(4000, "full false, ballast 1000")
}

func TestOpeningOnAFullDiskGivesUpTheBallast(t *testing.T) {
	f := newFixture(t)
	f.put(key, 1, "kept")
	f.wantTended(4000, "full false, ballast 1000")
	f.reopen(func() { f.config.Reserve = 1 << 62 })
	if got := f.room(); got != "full true, ballast 0" {
		t.Error(got)
	}
	f.want(key, "kept")
}
