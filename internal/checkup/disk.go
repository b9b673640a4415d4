package checkup

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/cockroachdb/pebble/v2/vfs"

	"example.com/orthant/client"
	"example.com/orthant/internal/cluster"
)

// Free space is low below so many times the reserve.
const lowReserves = 4

// diskChecks goes by the store if there is one, since that or data/ may be a mount of its own.
func diskChecks(dir string, reserve uint64) (checks []client.Check) {
	store, deepest := filepath.Join(cluster.DataDir(dir), "store"), dir
	for _, folder := range []string{dir, cluster.DataDir(dir), store} {
		err := tryWriting(folder)
		if errors.Is(err, fs.ErrNotExist) {
			break
		}
		if deepest = folder; err != nil {
			if cause, ok := errors.AsType[*fs.PathError](err); ok {
				err = cause.Err // the probe's name would only puzzle
			}
			checks = append(checks, failure("disk", "it must be writable by its owner, on a disk that is neither full nor read-only", "cannot write in %s: %v", folder, err))
			break
		}
	}
	usage, err := vfs.Default.GetDiskUsage(deepest)
	if err != nil {
		return append(checks, warning("disk", "", "cannot measure the free space of %s: %v", deepest, err))
	}
	if space := judgeSpace(usage.AvailBytes, reserve, deepest == store); space.Level != client.Fine || len(checks) == 0 {
		checks = append(checks, space)
	}
	return checks
}

func tryWriting(dir string) error {
	probe, err := os.CreateTemp(dir, ".doctor-*")
	if err != nil {
		return err
	}
	_, err = probe.WriteString("\n")
	return errors.Join(err, probe.Sync(), probe.Close(), os.Remove(probe.Name()))
}

func judgeSpace(free, reserve uint64, hasStore bool) client.Check {
	const hint = "free some space, or grow the disk"
	switch {
	case free < reserve && hasStore:
		return failure("disk", hint, "%d MiB are free, and the peer refuses values below its reserve of %d", free>>20, reserve>>20)
	case free/lowReserves < reserve:
		return warning("disk", hint, "only %d MiB are free, and a peer refuses values below its reserve of %d", free>>20, reserve>>20)
	}
	return fine("disk", "the directory is writable, and %d MiB are free", free>>20)
}
