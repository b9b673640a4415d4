package disk_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"testing"

	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault/faulttest"
)

func wantPaths(t *testing.T, dir string, want ...string) {
	t.Helper()
	if got := disktest.Paths(t, dir); !slices.Equal(got, want) {
		t.Errorf("the directory holds %q, want %q", got, want)
	}
}

func TestReplaceSetsContentAndModeAndLeavesNoDraft(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "file")
	for _, mode := range []fs.FileMode{disk.Public, disk.Secret} {
		faulttest.Must(t, disk.Replace(path, []byte(mode.String()), mode))
		info, err := os.Stat(path)
		faulttest.Must(t, err)
		if got := disktest.Read(t, path); got != mode.String() || info.Mode() != mode {
			t.Errorf("got %q with mode %v, want %v", got, info.Mode(), mode)
		}
		wantPaths(t, dir, "file")
	}
}

func TestFailedReplaceChangesNothing(t *testing.T) {
	dir := t.TempDir()
	disktest.Write(t, "kept", dir, "folder", "file")
	defer disktest.Unchanged(t, dir)()
	if disk.Replace(filepath.Join(dir, "folder"), []byte("new"), disk.Public) == nil {
		t.Error("replaced a folder")
	}
}

func TestOneOfManyCreatorsWins(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "file")
	errs := make([]error, 8)
	var group sync.WaitGroup
	for i := range errs {
		group.Go(func() { errs[i] = disk.Create(path, []byte(strconv.Itoa(i)), disk.Secret) })
	}
	group.Wait()
	winner := disktest.Read(t, path)
	for i, err := range errs {
		if won := strconv.Itoa(i) == winner; (won && err != nil) || (!won && !errors.Is(err, fs.ErrExist)) {
			t.Errorf("the file is that of %s, and %d got %v", winner, i, err)
		}
	}
	wantPaths(t, dir, "file")
}

func TestUndoRemovesOnlyEmptyFoldersThatMakeDirMade(t *testing.T) {
	dir := t.TempDir()
	faulttest.Must(t, os.Mkdir(filepath.Join(dir, "old"), disk.Folder))
	undo, err := disk.MakeDir(filepath.Join(dir, "old", "a", "b"))
	faulttest.Must(t, err)
	wantPaths(t, dir, "old", "old/a", "old/a/b")
	undo()
	wantPaths(t, dir, "old")

	undo, err = disk.MakeDir(filepath.Join(dir, "old", "a", "b"))
	faulttest.Must(t, err)
	disktest.Write(t, "", dir, "old", "a", "file")
	undo()
	wantPaths(t, dir, "old", "old/a", "old/a/file")
}

func TestMakeDirLeavesAFileInItsWayAlone(t *testing.T) {
	dir := t.TempDir()
	file := disktest.Write(t, "kept", dir, "file")
	defer disktest.Unchanged(t, dir)()
	for _, path := range []string{file, filepath.Join(file, "below")} {
		if _, err := disk.MakeDir(path); err == nil {
			t.Errorf("made %s", path)
		}
	}
}
