package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strconv"
	"strings"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/textfile"
)

// formatFile names what a directory is and the version of its layout, on one line.
const formatFile = "FORMAT"

// Format is a kind of directory, at the version that this release writes.
type Format struct {
	Name    string
	Version int
}

// Check reports whether dir is marked with this format, and fails if it is
// marked with another, or with a newer version. It changes nothing.
func (f Format) Check(dir string) (marked bool, err error) {
	line, err := textfile.ReadLine(filepath.Join(dir, formatFile))
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	name, number, _ := strings.Cut(strings.TrimSpace(line), " ")
	version, err := strconv.Atoi(number)
	if err != nil || name != f.Name {
		return false, fault.Invalid.Errorf("%s is not an %s directory", dir, f.Name)
	}
	return true, CheckVersion(dir, version, f.Version)
}

// Mark records in dir that it has this format.
func (f Format) Mark(dir string) error {
	return Replace(filepath.Join(dir, formatFile), fmt.Appendf(nil, "%s %d\n", f.Name, f.Version), Public)
}

// CheckVersion fails unless a release that knows formats up to newest can read
// the named thing, whose format is found.
func CheckVersion(what string, found, newest int) error {
	switch {
	case found < 1:
		return fault.Invalid.Errorf("%s has no format version", what)
	case found > newest:
		return fault.Invalid.Errorf("%s has the newer format %d, and this release reads up to %d", what, found, newest).
			WithHint("upgrade orthant; nothing was changed")
	}
	return nil
}
