package main

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"
)

// Servers are quiet once they use less than this share of one core between them, for so long.
const quietShare, quietPeriod = 0.2, 3 * time.Second

// restartCold leaves nothing of the servers' data in memory, theirs or the kernel's.
func (f *fleet) restartCold() error {
	f.stop(syscall.SIGTERM)
	err := f.evict()
	for _, s := range f.servers {
		err = errors.Join(err, s.start())
	}
	return err
}

// evict takes the servers' files out of the page cache. One that is gone meanwhile is not in it.
func (f *fleet) evict() error {
	return filepath.WalkDir(f.dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			err = evictFile(path)
		}
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		return err
	})
}

func evictFile(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), unix.Fadvise(int(file.Fd()), 0, 0, unix.FADV_DONTNEED), file.Close())
}

// awaitQuiet waits for the servers to finish what they do by themselves after a start.
func (f *fleet) awaitQuiet(ctx context.Context) error {
	for before := 0.0; ctx.Err() == nil; time.Sleep(quietPeriod) {
		var used float64
		for _, s := range f.servers {
			process, err := procfs.NewProc(s.process.Process.Pid)
			if err != nil {
				return err
			}
			stat, err := process.Stat()
			if err != nil {
				return err
			}
			used += stat.CPUTime()
		}
		if before > 0 && used-before < quietShare*quietPeriod.Seconds() {
			return nil
		}
		before = used
	}
	return ctx.Err()
}
