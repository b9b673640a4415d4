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
	return publish(path, mode, rename, writing(data))
}

// rename retries on Windows, which refuses for as long as another process is reading the file.
func rename(from, to string) error { return robustio.Rename(from, to) }

func writing(data []byte) func(*os.File) error {
	return func(file *os.File) error {
		_, err := file.Write(data)
		return err
	}
}

// Create puts data at path, and fails with fs.ErrExist if a file is there.
func Create(path string, data []byte, mode fs.FileMode) error {
	return publish(path, mode, os.Link, writing(data))
}

func publish(path string, mode fs.FileMode, move func(from, to string) error, fill func(*os.File) error) error {
	dir := filepath.Dir(path)
	draft, err := os.CreateTemp(dir, ".draft-*")
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	if err := errors.Join(fill(draft), draft.Chmod(mode), syncAndClose(draft)); err != nil {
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
