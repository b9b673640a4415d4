// Package disk writes files so that a crash leaves them whole or absent, and
// keeps processes and releases from treading on each other's directories.
package disk

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"

	"github.com/rogpeppe/go-internal/robustio"
)

// Modes of the files and directories that the programs make.
const (
	Secret fs.FileMode = 0o600
	Public fs.FileMode = 0o644
	Folder fs.FileMode = 0o700
)

// Replace puts data at path, in place of any file that is there.
func Replace(path string, data []byte, mode fs.FileMode) error {
	// Windows refuses for as long as another process is reading the file.
	return publish(path, data, mode, robustio.Rename)
}

// Create puts data at path, and fails with fs.ErrExist if a file is there.
func Create(path string, data []byte, mode fs.FileMode) error {
	return publish(path, data, mode, os.Link)
}

func publish(path string, data []byte, mode fs.FileMode, move func(from, to string) error) error {
	dir := filepath.Dir(path)
	draft, err := os.CreateTemp(dir, ".draft-*")
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	_, err = draft.Write(data)
	if err := errors.Join(err, draft.Chmod(mode), syncAndClose(draft)); err != nil {
		return err
	}
	if err := move(draft.Name(), path); err != nil {
		return err
	}
	return SyncDir(dir)
}

// SyncDir makes the names in dir survive a power cut.
func SyncDir(dir string) error {
	if runtime.GOOS == "windows" {
		return nil // It cannot sync a directory, and journals names itself.
	}
	folder, err := os.Open(dir)
	if err != nil {
		return err
	}
	return syncAndClose(folder)
}

func syncAndClose(file *os.File) error {
	return errors.Join(file.Sync(), file.Close())
}
