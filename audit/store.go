package audit

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"os"

	"example.com/orthant/internal/checkpoint"
	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/logdir"
)

const (
	lockFile = "LOCK"
	// runningFile is there from Open until a Close that lost nothing.
	runningFile = "running"
)

// store is a log's files, for one goroutine. A failed method can be retried.
//
// Its checkpoint is never ahead of the lines on disk, and never behind the start
// of the live segment. So the live segment alone is enough to check it.
type store struct {
	dir         logdir.Dir
	lock        io.Closer
	signer      Signer
	segmentSize int64

	firsts  []uint64 // of the segments; no element ever changes, so readers may share it
	live    *segment
	checked uint64 // the size of the checkpoint on disk
	astray  bool   // whether the live file has to be restored
	ended   bool   // whether the next segment has to be started before any write
}

// extent is what a reader may rely on.
type extent struct {
	firsts   []uint64
	liveSize int64
	end      uint64
}

func (s *store) extent() extent { return extent{s.firsts, s.live.size, s.live.tree.Size} }

// write adds whole lines, and returns how many of their bytes are safely on
// disk. With no lines it still checks the live file.
func (s *store) write(lines []byte) (written int, err error) {
	if err := s.checkLive(); err != nil {
		return 0, err
	}
	for written < len(lines) {
		if s.ended || s.live.size >= s.segmentSize {
			if err := s.rotate(); err != nil {
				return written, err
			}
		}
		part := lines[written:]
		if room := int(s.segmentSize - s.live.size); len(part) > room {
			part = part[:room+bytes.IndexByte(part[room-1:], '\n')]
		}
		if err := s.live.write(part); err != nil {
			return written, err
		}
		written += len(part)
	}
	return written, nil
}

// checkLive fails once before it mends anything, so that the damage goes on record.
func (s *store) checkLive() error {
	err := s.live.check(s.live.size)
	if err != nil && s.astray {
		err = s.live.restore()
	}
	s.astray = err != nil
	return err
}

func (s *store) rotate() error {
	if s.ended = s.live.size > 0; !s.ended {
		return nil
	}
	if err := s.live.replaceHashes(); err != nil {
		return err
	}
	if err := s.checkpoint(); err != nil {
		return err
	}
	next, err := createSegment(s.dir, s.live.tree, s.live.last)
	if err != nil {
		return err
	}
	s.live.file.Close()
	for len(s.firsts) > 1 && !s.dir.Has(s.firsts[0]) {
		s.firsts = s.firsts[1:]
	}
	s.live, s.firsts, s.ended = next, append(s.firsts, next.base.Size), false
	return nil
}

func (s *store) hasNews() bool { return s.checked < s.live.tree.Size }

// checkpoint signs everything that has been written.
func (s *store) checkpoint() error {
	if err := s.live.saveHashes(); err != nil {
		return err
	}
	return s.sign(checkpoint.Checkpoint{Size: s.live.tree.Size, Root: s.live.tree.Root(), Time: s.live.last})
}

func (s *store) sign(c checkpoint.Checkpoint) error {
	signed, err := checkpoint.Sign(s.signer, c)
	if err != nil {
		return err
	}
	if err := disk.Replace(s.dir.File(logdir.CheckpointFile), signed, disk.Secret); err != nil {
		return err
	}
	s.checked = c.Size
	return nil
}

// finish signs a last checkpoint, and records that nothing was lost.
func (s *store) finish() error {
	if err := s.checkpoint(); err != nil {
		return err
	}
	return os.RemoveAll(s.dir.File(runningFile))
}

func (s *store) close() error {
	if s.live == nil || s.live.file == nil {
		return s.lock.Close()
	}
	return cmp.Or(s.live.file.Close(), s.lock.Close())
}

func unverified(dir logdir.Dir, format string, args ...any) error {
	return fault.Unverified.Errorf("audit log %s fails its check: %w", dir, fmt.Errorf(format, args...)).
		WithHint("restore the directory from a backup, or move it aside as evidence and restart to begin a new log")
}
