package folder

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"example.com/orthant/internal/batch"
	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fault"
)

// Value is a key under the prefix.
type Value struct {
	Key  string
	Size int64
}

// Get opens a key's value. Several calls run at once.
type Get func(ctx context.Context, key string) (io.ReadCloser, error)

// Download writes each value to its file, whole or not at all, and leaves other
// files alone. The values must come in byte order. Having none is an error.
func (c *Copy) Download(ctx context.Context, values iter.Seq2[Value, error], get Get) error {
	undo, err := disk.MakeDir(c.dir)
	if err != nil {
		return fault.Invalid.Errorf("%w", err)
	}
	defer undo() // only if it is still empty
	root, err := os.OpenRoot(c.dir)
	if err != nil {
		return fault.Invalid.Errorf("%w", err)
	}
	defer root.Close()
	return c.outcome(batch.Run(ctx, func(ctx context.Context, transfers *batch.Batch) error {
		var taken paths
		names := aliasesIn(root)
		outcome := error(fault.NotFound.Errorf("no key that you may read starts with %q", c.prefix))
		for value, err := range values {
			if err != nil {
				return err
			}
			outcome = nil
			path, err := taken.add(c.prefix, value.Key)
			if err == nil {
				err = names.claim(path)
			}
			if err != nil {
				c.miss(value.Key, err)
			} else if err := transfers.Go(value.Size, func() error { return c.download(ctx, root, path, get) }); err != nil {
				return err
			}
		}
		return outcome
	}), "keys")
}

// paths are those of earlier files that a later one could still lie under. Each is
// a prefix of the next, so they are few.
type paths []string

// add returns the path for a key, if no other key has that path or needs it as a file.
func (p *paths) add(prefix, key string) (string, error) {
	path, under := strings.CutPrefix(key, prefix)
	if _, err := filepath.Localize(path); err != nil || !under || path == "." {
		return "", fault.Invalid.Errorf("it is no safe path")
	}
	*p = slices.DeleteFunc(*p, func(earlier string) bool { return !strings.HasPrefix(path, earlier) })
	for _, earlier := range *p {
		if strings.HasPrefix(path, earlier+"/") {
			return "", fault.Invalid.Errorf("%q is a file, and cannot be a folder too", prefix+earlier)
		}
	}
	*p = append(*p, path)
	return path, nil
}

func (c *Copy) download(ctx context.Context, root *os.Root, path string, get Get) error {
	key := c.prefix + path
	value, err := get(ctx, key)
	if errors.Is(err, fault.NotFound) {
		c.ignore(key, errors.New("it has gone since it was listed"))
		return nil
	}
	if err == nil {
		defer value.Close()
		err = save(root, path, value)
	}
	return c.settle(ctx, key, err)
}

// save goes down a folder at a time. The root alone would follow a link that stays
// inside it, and so let one key overwrite the file of another.
func save(dir *os.Root, path string, value io.Reader) error {
	name, rest, isFolder := strings.Cut(path, "/")
	if err := makeWay(dir, name, isFolder); err != nil {
		return err
	}
	if !isFolder {
		return disk.SaveIn(dir, name, func(w io.Writer) error {
			_, err := io.Copy(w, value)
			return err
		})
	}
	inner, err := dir.OpenRoot(name)
	if err != nil {
		return err
	}
	defer inner.Close()
	return save(inner, rest, value)
}

// makeWay makes name if it is to be a folder, and fails if something else has it.
func makeWay(dir *os.Root, name string, isFolder bool) error {
	var err error
	var info fs.FileInfo
	if isFolder {
		err = dir.Mkdir(name, disk.Folder)
	}
	if err == nil || errors.Is(err, fs.ErrExist) {
		info, err = dir.Lstat(name)
	}
	switch shown := filepath.Join(dir.Name(), name); {
	case errors.Is(err, fs.ErrNotExist) && !isFolder:
		return nil
	case err != nil:
		return fault.KindOf(err).Errorf("cannot write %s: %w", shown, withoutPath(err))
	case info.Mode().Type() == fs.ModeSymlink:
		return fault.Invalid.Errorf("%s is a symbolic link", shown)
	case isFolder && !info.IsDir():
		return fault.Invalid.Errorf("%s is not a folder", shown)
	case !isFolder && !info.Mode().IsRegular():
		return fault.Invalid.Errorf("%s is not a regular file", shown)
	}
	return nil
}
