package folder

import (
	"hash/maphash"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/text/unicode/norm"

	"example.com/orthant/internal/fault"
)

// aliases keeps two keys out of one file, where the file system takes different names for the
// same, as those of macOS and Windows do. Elsewhere it remembers nothing.
type aliases struct {
	folds []func(name string) string // each drops a difference that the file system ignores
	seed  maphash.Seed
	taken map[uint64]struct{} // hashes, since there may be millions
}

// aliasesIn tries dir with a file of its own. One that takes no file is held to ignore nothing.
func aliasesIn(dir *os.Root) *aliases {
	probe, err := os.CreateTemp(dir.Name(), ".orthant-*-\u00e9")
	if err != nil {
		return &aliases{}
	}
	defer os.Remove(probe.Name())
	_ = probe.Close() // nothing was written
	return aliasesOf(filepath.Base(probe.Name()), func(variant string) bool {
		_, err := dir.Lstat(variant)
		return err == nil
	})
}

// aliasesOf takes the name of a file, with a small letter and a composed accent in it.
func aliasesOf(name string, finds func(name string) bool) *aliases {
	a := &aliases{seed: maphash.MakeSeed(), taken: map[uint64]struct{}{}}
	if finds(norm.NFD.String(name)) {
		a.folds = append(a.folds, norm.NFD.String)
	}
	if finds(strings.ToUpper(name)) {
		a.folds = append(a.folds, strings.ToUpper)
	}
	if finds(name + ".") {
		a.folds = append(a.folds, func(name string) string { return strings.TrimRight(name, ". ") })
	}
	return a
}

// claim fails if an earlier path names the same file.
func (a *aliases) claim(path string) error {
	if len(a.folds) == 0 {
		return nil
	}
	names := strings.Split(path, "/")
	for i := range names {
		for _, fold := range a.folds {
			names[i] = fold(names[i])
		}
	}
	hash := maphash.String(a.seed, strings.Join(names, "/"))
	if _, taken := a.taken[hash]; taken {
		return fault.Invalid.Errorf("this file system takes its name for that of an earlier key")
	}
	a.taken[hash] = struct{}{}
	return nil
}
