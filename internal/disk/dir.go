package disk

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// MakeDir makes dir and its missing parents, durably. Undo removes those that it
// made, if they are empty.
func MakeDir(dir string) (undo func(), err error) {
	var missing []string // deepest first
	for path := filepath.Clean(dir); path != filepath.Dir(path); path = filepath.Dir(path) {
		if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
			break
		}
		missing = append(missing, path)
	}
	undo = func() {
		for _, path := range missing {
			_ = os.Remove(path) // What cannot go is in use by someone else.
		}
	}
	err = os.MkdirAll(dir, Folder)
	for i := 0; err == nil && i < len(missing); i++ {
		err = SyncDir(filepath.Dir(missing[i]))
	}
	if err != nil {
		undo()
		return nil, err
	}
	return undo, nil
}
