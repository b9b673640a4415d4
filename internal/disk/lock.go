package disk

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/gofrs/flock"

	"example.com/orthant/internal/fault"
)

const lockPollInterval = 2 * time.Millisecond

// Claim locks path for as long as a server runs, and fails at once if another
// process has it. The system frees the lock when its process dies. Close removes
// the file, so that a server that fails to start leaves nothing behind.
func Claim(path string) (io.Closer, error) {
	for {
		lock := flock.New(path)
		switch locked, err := lock.TryLock(); {
		case err != nil:
			return nil, fmt.Errorf("lock %s: %w", path, err)
		case !locked:
			return nil, fault.Other.Errorf("%s is in use by another process", filepath.Dir(path)).
				WithHint("stop that process, or give this one its own --dir")
		}
		removed, err := wasRemoved(lock)
		if err == nil && !removed {
			return claim(sync.OnceValue(func() error {
				_ = os.Remove(path) // A file that stays, as it does on Windows, locks nothing.
				return lock.Close()
			})), nil
		}
		if err := errors.Join(err, lock.Close()); err != nil {
			return nil, fmt.Errorf("lock %s: %w", path, err)
		}
	}
}

// wasRemoved reports whether the last holder removed the file between its opening
// and its locking here. Such a lock keeps nobody out.
func wasRemoved(lock *flock.Flock) (bool, error) {
	held, err := lock.Stat()
	if err != nil {
		return false, err
	}
	named, err := os.Stat(lock.Path())
	if errors.Is(err, fs.ErrNotExist) {
		return true, nil
	}
	return !os.SameFile(held, named), err
}

type claim func() error

func (release claim) Close() error { return release() }

// Lock waits its turn for path. It excludes goroutines as well as processes.
func Lock(ctx context.Context, path string) (io.Closer, error) {
	lock := flock.New(path)
	if _, err := lock.TryLockContext(ctx, lockPollInterval); err != nil {
		return nil, fmt.Errorf("lock %s: %w", path, err)
	}
	return lock, nil
}
