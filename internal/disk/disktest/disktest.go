// Package disktest lets tests set up directories, and show that a refusal left
// one as it was.
package disktest

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"example.com/orthant/internal/disk"
)

// Read returns the content of a file.
func Read(t testing.TB, path ...string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	must(t, err)
	return string(data)
}

// Write makes a file and its parents, and returns its path.
func Write[Data string | []byte](t testing.TB, data Data, path ...string) string {
	t.Helper()
	name := filepath.Join(path...)
	must(t, os.MkdirAll(filepath.Dir(name), disk.Folder))
	must(t, os.WriteFile(name, []byte(data), disk.Secret))
	return name
}

// Copy returns a temporary copy of dir.
func Copy(t testing.TB, dir string) string {
	t.Helper()
	copied := t.TempDir()
	must(t, os.CopyFS(copied, os.DirFS(dir)))
	return copied
}

// Snapshot returns all that is under dir by its path there, with the content of
// each regular file.
func Snapshot(t testing.TB, dir string) map[string]string {
	t.Helper()
	found := map[string]string{}
	must(t, fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil || path == ".":
		case entry.Type().IsRegular():
			// A live writer may have renamed its draft since the listing.
			if data, err := os.ReadFile(filepath.Join(dir, path)); !errors.Is(err, fs.ErrNotExist) {
				found[path] = string(data)
				return err
			}
		default:
			found[path] = ""
		}
		return err
	}))
	return found
}

// Paths returns the paths of a Snapshot, in order.
func Paths(t testing.TB, dir string) []string {
	t.Helper()
	return slices.Sorted(maps.Keys(Snapshot(t, dir)))
}

// Unchanged returns a function that fails the test if dir has changed since.
func Unchanged(t testing.TB, dir string) (check func()) {
	t.Helper()
	return unchangedBut(t, dir, func(string, string) bool { return false })
}

// UnchangedButAudit is Unchanged for a directory with a CA that is served, whose audit log grows by itself.
func UnchangedButAudit(t testing.TB, dir string) (check func()) {
	t.Helper()
	return unchangedBut(t, dir, func(path, _ string) bool {
		return slices.Contains([]string{"audit", "audit-inbox"}, filepath.Base(filepath.Dir(path)))
	})
}

func unchangedBut(t testing.TB, dir string, ignored func(path, data string) bool) (check func()) {
	t.Helper()
	before := Snapshot(t, dir)
	maps.DeleteFunc(before, ignored)
	return func() {
		t.Helper()
		after := Snapshot(t, dir)
		if maps.DeleteFunc(after, ignored); !maps.Equal(before, after) {
			t.Errorf("%s changed: it held %q, and holds %q", dir, slices.Sorted(maps.Keys(before)), slices.Sorted(maps.Keys(after)))
		}
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
