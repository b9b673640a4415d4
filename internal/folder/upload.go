package folder

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"unicode/utf8"

	"example.com/orthant/acl"
	"example.com/orthant/internal/batch"
	"example.com/orthant/internal/fault"
)

// A folder may hold more names than memory does.
const namesAtOnce = 256

// Put stores a file under a key. Several calls run at once.
type Put func(ctx context.Context, key string, file *os.File) error

// Upload puts each regular file. A denial ends it.
func (c *Copy) Upload(ctx context.Context, put Put) error {
	root, err := os.OpenRoot(c.dir)
	if err != nil {
		return fault.Invalid.Errorf("%w", err)
	}
	defer root.Close()
	return c.outcome(batch.Run(ctx, func(ctx context.Context, transfers *batch.Batch) error {
		return (&upload{c, root, transfers, put}).folder(ctx, "")
	}), "files and folders")
}

type upload struct {
	*Copy
	root      *os.Root
	transfers *batch.Batch
	put       Put
}

// folder takes a path that is empty or ends in a slash. The longest key bounds its depth.
func (u *upload) folder(ctx context.Context, path string) error {
	dir, err := u.root.Open(path + ".")
	if err != nil {
		u.miss(u.shown(path), unreadable(err))
		return nil
	}
	defer dir.Close()
	for empty := true; ctx.Err() == nil; empty = false {
		entries, err := dir.ReadDir(namesAtOnce)
		for _, entry := range entries {
			if err := u.entry(ctx, path+entry.Name(), entry); err != nil {
				return err
			}
		}
		switch {
		case err == nil:
			continue
		case !errors.Is(err, io.EOF):
			u.miss(u.shown(path), unreadable(err))
		case empty:
			u.ignore(u.shown(path), errors.New("it is an empty folder"))
		}
		return nil
	}
	return ctx.Err()
}

func (u *upload) entry(ctx context.Context, path string, entry fs.DirEntry) error {
	_, errKey := acl.ParseKey(u.prefix + path)
	info, errInfo := entry.Info()
	switch {
	case entry.Type() == fs.ModeSymlink:
		u.ignore(u.shown(path), errors.New("it is a symbolic link"))
	case !entry.IsDir() && !entry.Type().IsRegular():
		u.ignore(u.shown(path), errors.New("it is a device, a pipe or a socket"))
	case !utf8.ValidString(path):
		u.miss(u.shown(path), fault.Invalid.Errorf("its name is not UTF-8"))
	case errKey != nil:
		u.miss(u.shown(path), errKey)
	case errInfo != nil:
		u.miss(u.shown(path), unreadable(errInfo))
	case entry.IsDir():
		return u.folder(ctx, path+"/")
	default:
		return u.transfers.Go(info.Size(), func() error {
			err := u.file(ctx, path)
			if errors.Is(err, fault.Denied) {
				return err // the peers would soon shut out a caller who went on
			}
			return u.settle(ctx, u.shown(path), err)
		})
	}
	return nil
}

func (u *upload) file(ctx context.Context, path string) error {
	// By now it may be a pipe, and opening that would block.
	file, err := u.root.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return unreadable(err)
	}
	defer file.Close()
	if info, err := file.Stat(); err != nil || !info.Mode().IsRegular() {
		return fault.Invalid.Errorf("it is no longer a regular file")
	}
	return u.put(ctx, u.prefix+path, file)
}

func (u *upload) shown(path string) string { return filepath.Join(u.dir, path) }

func unreadable(err error) error { return fault.Invalid.Errorf("%w", withoutPath(err)) }

// withoutPath drops a path that is relative to a root, and would mislead.
func withoutPath(err error) error {
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		return cause.Err
	}
	return err
}
