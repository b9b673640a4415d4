package audit

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/logdir"
)

// segment is the live segment: the last of a log, and the only one that grows.
// Its fields describe what is safely on disk. A failed method can be retried.
type segment struct {
	dir      logdir.Dir
	path     string
	file     *os.File
	identity fs.FileInfo // of file
	size     int64
	base     logdir.Tree // of the events before this segment
	tree     logdir.Tree // with this segment's too
	last     time.Time   // of the log's last event

	hashes []byte // what belongs in the hashes file
	saved  int    // how much of that is there
}

// createSegment starts an empty segment after base. The hashes go first, because
// they are what ties a segment to those before it.
func createSegment(dir logdir.Dir, base logdir.Tree, last time.Time) (*segment, error) {
	if err := disk.Replace(dir.Hashes(base.Size), base.AppendPeaks(nil), disk.Secret); err != nil {
		return nil, err
	}
	if err := disk.Replace(dir.Lines(base.Size), nil, disk.Secret); err != nil {
		return nil, err
	}
	s := newSegment(dir, base, last)
	return s, s.attach()
}

func newSegment(dir logdir.Dir, base logdir.Tree, last time.Time) *segment {
	hashes := base.AppendPeaks(nil)
	return &segment{dir: dir, path: dir.Lines(base.Size), base: base.Clone(), tree: base.Clone(), last: last, hashes: hashes, saved: len(hashes)}
}

// attach opens the file that is at the segment's path now.
func (s *segment) attach() error {
	file, err := os.OpenFile(s.path, os.O_RDWR|os.O_APPEND, disk.Secret)
	if err != nil {
		return err
	}
	identity, err := file.Stat()
	if err != nil {
		file.Close()
		return err
	}
	if s.file != nil {
		s.file.Close()
	}
	s.file, s.identity = file, identity
	return nil
}

// write adds whole lines with one sync, or none of them.
func (s *segment) write(lines []byte) error {
	_, err := s.file.Write(lines)
	if err == nil {
		err = s.file.Sync()
	}
	if err == nil {
		err = s.check(s.size + int64(len(lines)))
	}
	if err != nil {
		// After a failed sync the system may have dropped the bytes, so a retry
		// writes them anew. Should this fail too, check notices the size.
		if info, statErr := s.file.Stat(); statErr == nil && info.Size() > s.size {
			_ = s.file.Truncate(s.size)
		}
		return err
	}
	var line []byte
	for line = range bytes.Lines(lines) {
		s.include(line)
	}
	s.last = logdir.TimeOf(line)
	return nil
}

// include accounts for a line that is on disk, newline and all.
func (s *segment) include(line []byte) {
	s.hashes = s.tree.Add(tlog.RecordHash(line[:len(line)-1]), s.hashes)
	s.size += int64(len(line))
}

// check fails unless the segment's path still leads to its file, at this size.
func (s *segment) check(size int64) error {
	switch info, err := os.Stat(s.path); {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("live file %s was deleted", s.path)
	case err != nil:
		return err
	case !os.SameFile(info, s.identity):
		return fmt.Errorf("live file %s was replaced", s.path)
	case info.Size() != size:
		return fmt.Errorf("live file %s was changed by another program", s.path)
	}
	return nil
}

// restore puts the segment back at its path from the file that is still open,
// provided that this holds every event, and keeps whatever took its place.
func (s *segment) restore() error {
	if marked, err := logdir.Format().Check(string(s.dir)); err != nil || !marked {
		return fmt.Errorf("directory %s was deleted or replaced", s.dir)
	}
	lines := make([]byte, s.size)
	if _, err := s.file.ReadAt(lines, 0); err != nil {
		return fmt.Errorf("live file %s has lost events: %w", s.path, err)
	}
	again := newSegment(s.dir, s.base, s.last)
	for line := range bytes.Lines(lines) {
		again.include(line)
	}
	if !bytes.HasSuffix(lines, []byte{'\n'}) && s.size > 0 || again.tree.Root() != s.tree.Root() {
		return fmt.Errorf("live file %s was overwritten", s.path)
	}
	err := os.Link(s.path, s.dir.Aside(s.tree.Size))
	if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, fs.ErrExist) {
		return err
	}
	if err := disk.Replace(s.path, lines, disk.Secret); err != nil {
		return err
	}
	return s.attach()
}

// saveHashes brings the hashes file up to date. It does not sync, since Open
// computes a live segment's hashes from its lines.
func (s *segment) saveHashes() error {
	path := s.dir.Hashes(s.base.Size)
	if info, err := os.Stat(path); err != nil || info.Size() < int64(s.saved) {
		return s.replaceHashes()
	}
	file, err := os.OpenFile(path, os.O_WRONLY, disk.Secret)
	if err != nil {
		return err
	}
	_, err = file.WriteAt(s.hashes[s.saved:], int64(s.saved))
	if err := cmp.Or(err, file.Truncate(int64(len(s.hashes))), file.Close()); err != nil {
		return err
	}
	s.saved = len(s.hashes)
	return nil
}

// replaceHashes writes the whole hashes file, for good.
func (s *segment) replaceHashes() error {
	if err := disk.Replace(s.dir.Hashes(s.base.Size), s.hashes, disk.Secret); err != nil {
		return err
	}
	s.saved = len(s.hashes)
	return nil
}
