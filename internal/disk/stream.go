package disk

import (
	"cmp"
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"

	"example.com/orthant/internal/fault"
)

// Fill writes the content of a file, which may be larger than memory.
type Fill func(io.Writer) error

// Save replaces the file that a user named, through a link to it and with the mode
// that it had. A new file is private. A device or a pipe is only written to.
// An error of fill's own is returned as it is.
func Save(path string, fill Fill) error {
	return naming(path, fill, func(fill Fill) error {
		old, err := os.Stat(path)
		target := path
		switch {
		case errors.Is(err, fs.ErrNotExist):
			err = nil
		case err != nil:
		case !old.Mode().IsRegular():
			return pour(path, fill)
		default:
			target, err = filepath.EvalSymlinks(path)
		}
		if err != nil {
			return err
		}
		parent, name := filepath.Split(target)
		dir, err := os.OpenRoot(cmp.Or(parent, "."))
		if err != nil {
			return err
		}
		defer dir.Close()
		return replaceIn(dir, name, fill)
	})
}

// SaveIn is [Save] for a name directly in dir, but it follows no link and writes to
// no device.
func SaveIn(dir *os.Root, name string, fill Fill) error {
	return naming(filepath.Join(dir.Name(), name), fill, func(fill Fill) error { return replaceIn(dir, name, fill) })
}

// naming has the errors of the disk name path. Their own may be that of a draft,
// which the user never named.
func naming(path string, fill Fill, save func(Fill) error) error {
	var errFill error
	file := &watchedWriter{}
	err := save(func(w io.Writer) error {
		file.Writer = w
		errFill = fill(file)
		return errFill
	})
	if err == nil || errFill != nil && file.err == nil {
		return err
	}
	err = cmp.Or(file.err, err)
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	return fault.KindOf(err).Errorf("cannot write %s: %w", path, err)
}

type watchedWriter struct {
	io.Writer
	err error
}

func (w *watchedWriter) Write(p []byte) (n int, err error) {
	n, w.err = w.Writer.Write(p)
	return n, w.err
}

func pour(path string, fill Fill) error {
	device, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	return cmp.Or(fill(device), device.Close())
}

func replaceIn(dir *os.Root, name string, fill Fill) error {
	mode := Secret
	switch old, err := dir.Lstat(name); {
	case errors.Is(err, fs.ErrNotExist):
	case err != nil:
		return err
	case !old.Mode().IsRegular() && old.Mode().Type() != fs.ModeSymlink:
		return errors.New("it is not a regular file")
	case old.Mode().IsRegular():
		mode = old.Mode().Perm()
	}
	folder, err := dir.Open(".")
	if err != nil {
		return err
	}
	defer folder.Close()
	draftName := ".draft-" + rand.Text()
	draft, link, err := openDraft(dir, folder, draftName)
	if err != nil {
		return err
	}
	defer draft.Close()
	defer dir.Remove(draftName) //nolint:errcheck // it is there only after a failure, which is reported
	if err := fill(draft); err != nil {
		return err
	}
	if err := cmp.Or(draft.Chmod(mode), draft.Sync(), link(), draft.Close()); err != nil {
		return err
	}
	if err := dir.Rename(draftName, name); err != nil || runtime.GOOS == "windows" {
		return err
	}
	return folder.Sync()
}

// openDraft returns a new file, which has its name at the latest once link has
// returned. Where it has none until then, not even kill -9 leaves a part of it.
func openDraft(dir *os.Root, folder *os.File, name string) (draft *os.File, link func() error, err error) {
	if draft, link, ok := openNameless(folder, name); ok {
		return draft, link, nil
	}
	draft, err = dir.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, Secret)
	return draft, func() error { return nil }, err
}
