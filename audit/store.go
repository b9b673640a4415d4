package audit

import (
	"bytes"
	"cmp"
	"io"
	"os"

	"example.com/orthant/internal/disk"
)

// store is a log's files, for one goroutine. A failed method can be retried.
//
// Its checkpoint is never ahead of the lines on disk, and never behind the start
// of the live segment. So the live segment alone is enough to check it.
type store struct {
	dir         directory
	lock        io.Closer
	notary      notary
	segmentSize int64

	firsts  []uint64 // of every segment; only ever appended to, so readers may share it
	live    *segment
	checked uint64 // the size of the checkpoint on disk
	astray  bool   // whether the live file has to be restored
}

// extent is what a reader may rely on.
type extent struct {
	firsts   []uint64
	liveSize int64
	end      uint64
}

func (s *store) extent() extent { return extent{s.firsts, s.live.size, s.live.tree.size} }

// write adds whole lines, and returns how many of their bytes are safely on
// disk. With no lines it still checks the live file.
func (s *store) write(lines []byte) (written int, err error) {
	if err := s.checkLive(); err != nil {
		return 0, err
	}
	for written < len(lines) {
		if s.live.size >= s.segmentSize {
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
	s.live, s.firsts = next, append(s.firsts, next.base.size)
	return nil
}

func (s *store) hasNews() bool { return s.checked < s.live.tree.size }

// checkpoint signs everything that has been written.
func (s *store) checkpoint() error {
	if err := s.live.saveHashes(); err != nil {
		return err
	}
	return s.sign(checkpoint{size: s.live.tree.size, root: s.live.tree.root(), time: s.live.last})
}

func (s *store) sign(c checkpoint) error {
	signed, err := s.notary.seal(c)
	if err != nil {
		return err
	}
	if err := disk.Replace(s.dir.file(checkpointFile), signed, disk.Secret); err != nil {
		return err
	}
	s.checked = c.size
	return nil
}

// finish signs a last checkpoint, and records that nothing was lost.
func (s *store) finish() error {
	if err := s.checkpoint(); err != nil {
		return err
	}
	return os.RemoveAll(s.dir.file(runningFile))
}

func (s *store) close() error {
	if s.live == nil || s.live.file == nil {
		return s.lock.Close()
	}
	return cmp.Or(s.live.file.Close(), s.lock.Close())
}
