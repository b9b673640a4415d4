package store

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
)

const (
	// DefaultReserve leaves Pebble room to flush and compact, and the logs room to grow.
	DefaultReserve = 256 << 20

	// The ballast is given up when something else has filled the disk, so that the
	// peer can still log, delete and follow the ledger.
	ballastFile = "BALLAST"
	maxBallast  = 64 << 20

	// A measurement that found this much beyond the reserve stands for so long, in which no disk takes that much.
	safeMargin, measurementLife = 1 << 30, 20 * time.Millisecond
)

// space is what the store knows of its disk.
type space struct {
	tending sync.Mutex
	full    atomic.Bool

	mu       sync.Mutex
	measured time.Time
	free     uint64 // as it was then
}

// Free returns how many bytes the disk has left.
func (s *Store) Free() (uint64, error) {
	usage, err := vfs.Default.GetDiskUsage(s.config.Dir)
	if err != nil {
		return 0, fmt.Errorf("measure free space: %w", err)
	}
	return usage.AvailBytes, nil
}

// HasRoom fails if r would not fit in place of held. A deletion or a list that
// takes no more space than that may use most of the reserve, so that a full peer can
// be emptied and its access still be withdrawn.
func (s *Store) HasRoom(r, held *record.Record) error {
	needed := s.config.Reserve + 2*uint64(len(r.Wire().GetBody())) // in the log, then in a table
	takesAway := r.Kind == wire.Kind_KIND_TOMBSTONE || r.Kind == wire.Kind_KIND_ACCESS
	if takesAway && held != nil && r.Size <= held.Size {
		needed = s.config.Reserve / 16
	}
	return s.hasFree(needed)
}

func (s *Store) hasFree(needed uint64) error {
	s.space.mu.Lock()
	defer s.space.mu.Unlock()
	if s.space.free > needed+safeMargin && time.Since(s.space.measured) < measurementLife {
		return nil
	}
	free, err := s.Free()
	if err != nil {
		return err
	}
	s.space.free, s.space.measured = free, time.Now()
	if free < needed {
		return fault.Unavailable.Errorf("no space: %d MiB are free, and the peer needs %d", free>>20, needed>>20).WithNoSpace(true)
	}
	return nil
}

// Full reports whether Tend last found too little space for any value.
func (s *Store) Full() bool { return s.space.full.Load() }

// Tend lays in the ballast while there is room to spare, and gives it up when the
// disk is nearly full. Call it often.
func (s *Store) Tend() error {
	s.space.tending.Lock()
	defer s.space.tending.Unlock()
	free, err := s.Free()
	if err != nil {
		return err
	}
	s.space.full.Store(free < s.config.Reserve)
	path, size := filepath.Join(s.config.Dir, ballastFile), min(s.config.Reserve/4, maxBallast)
	ballast, err := os.Stat(path)
	switch laid := err == nil; {
	case !laid && !errors.Is(err, fs.ErrNotExist):
		return err
	case laid && free < s.config.Reserve/8:
		return os.Remove(path)
	// A crash may have cut it short, or the reserve have grown.
	case (!laid || ballast.Size() < int64(size)) && free > s.config.Reserve+2*size:
		return layBallast(path, int64(size))
	}
	return nil
}

// layBallast writes noise, which takes its space even where zeros are compressed.
func layBallast(path string, size int64) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, disk.Secret)
	if err != nil {
		return err
	}
	_, err = io.CopyN(file, rand.Reader, size)
	if err = errors.Join(err, file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}
