package disk_test

import (
	"io"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
)

func writeNew(w io.Writer) error {
	_, err := io.WriteString(w, "new")
	return err
}

func TestSaveKeepsLinksAndModes(t *testing.T) {
	dir := t.TempDir()
	target, link, fresh := disktest.Write(t, "old", dir, "target"), filepath.Join(dir, "link"), filepath.Join(dir, "fresh")
	faulttest.Must(t, os.Chmod(target, 0o400))
	faulttest.Must(t, os.Symlink(target, link))
	for _, path := range []string{link, fresh, os.DevNull} {
		faulttest.Must(t, disk.Save(path, writeNew))
	}
	for path, mode := range map[string]os.FileMode{target: 0o400, fresh: 0o600} {
		if info, err := os.Lstat(path); err != nil || info.Mode() != mode || disktest.Read(t, path) != "new" {
			t.Errorf("%s is %v, %v; want the new value with mode %v", path, info, err, mode)
		}
	}
	if paths := disktest.Paths(t, dir); len(paths) != 3 {
		t.Errorf("the directory holds %q", paths)
	}
}

func TestAFailedSaveChangesNothing(t *testing.T) {
	dir := t.TempDir()
	old := disktest.Write(t, "old", dir, "old")
	unchanged := disktest.Unchanged(t, dir)
	defer unchanged()
	for _, path := range []string{old, filepath.Join(dir, "fresh")} {
		faulttest.Want(t, disk.Save(path, func(w io.Writer) error {
			faulttest.Must(t, writeNew(w))
			if runtime.GOOS == "linux" {
				unchanged() // as kill -9 would leave it
			}
			return fault.Unverified.Errorf("bad chunk")
		}), fault.Unverified, "bad chunk")
	}
	faulttest.Want(t, disk.Save(dir, writeNew), fault.Other, "is a directory")
	faulttest.Want(t, disk.Save(filepath.Join(dir, "missing", "file"), writeNew), fault.Other, "missing/file: no such file")
	faulttest.Want(t, disk.Save(filepath.Join(dir, "missing")+"/", writeNew), fault.Other, "no such file")
	if runtime.GOOS == "linux" {
		faulttest.Want(t, disk.Save("/dev/full", writeNew), fault.Unavailable, "cannot write /dev/full: no space")
	}
}
