//go:build unix

package folder

import (
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/unicode/norm"

	"example.com/orthant/internal/disk/disktest"
)

func lookalikes() []string {
	return []string{"A.TXT", "Dir./x", "Dir/x", "a.txt", "a.txt. ", "dir/x", "dir/y", "e\u0301", "\u00c9", "\u00e9"}
}

func TestOnlyNamesThatTheFileSystemConfusesAreRefused(t *testing.T) {
	const probe = "caf\u00e9"
	for system, is := range map[string]struct {
		same    func(name string) bool
		refused []string
	}{
		"ext4": {func(name string) bool { return name == probe }, nil},
		"apfs": {func(name string) bool { return strings.EqualFold(norm.NFC.String(name), probe) }, []string{"a.txt", "dir/x", "\u00c9", "\u00e9"}},
		"ntfs": {func(name string) bool { return strings.EqualFold(strings.TrimRight(name, ". "), probe) }, []string{"Dir/x", "a.txt", "a.txt. ", "dir/x", "\u00e9"}},
	} {
		known := aliasesOf(probe, is.same)
		if refused := slices.DeleteFunc(lookalikes(), func(path string) bool { return known.claim(path) == nil }); !slices.Equal(refused, is.refused) {
			t.Errorf("%s: refused %+q, want %+q", system, refused, is.refused)
		}
	}
}

func TestEachKeyHasItsOwnFileOrIsNamed(t *testing.T) {
	dir := t.TempDir()
	c, said := newCopy(t, dir)
	if err := download(t, c, lookalikes()...); (err != nil) != (len(said) > 0) {
		t.Errorf("it skipped %q, and ended with %v", said, err)
	}
	for _, path := range lookalikes() {
		if key := "alice/docs/" + path; said[key] == "" && disktest.Read(t, dir, path) != key {
			t.Errorf("the file of %+q holds another value", key)
		}
	}
}
