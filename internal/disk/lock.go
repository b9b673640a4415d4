package disk

import (
	"context"
	"fmt"
	"io"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"example.com/orthant/internal/fault"
)

const lockPollInterval = 2 * time.Millisecond

// Claim locks path for as long as a server runs, and fails at once if another
// process has it. The system frees the lock when its process dies.
func Claim(path string) (io.Closer, error) {
	lock := flock.New(path)
	switch locked, err := lock.TryLock(); {
	case err != nil:
		return nil, fmt.Errorf("lock %s: %w", path, err)
	case !locked:
		return nil, fault.Other.Errorf("%s is in use by another process", filepath.Dir(path)).
			WithHint("stop that process, or give this one its own --dir")
	}
	return lock, nil
}

// Lock waits its turn for path. It excludes goroutines as well as processes.
func Lock(ctx context.Context, path string) (io.Closer, error) {
	lock := flock.New(path)
	if _, err := lock.TryLockContext(ctx, lockPollInterval); err != nil {
		return nil, fmt.Errorf("lock %s: %w", path, err)
	}
	return lock, nil
}
