package audit

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"example.com/orthant/internal/checkpoint"
	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/logdir"
)

// openStore checks the log in dir, or starts one. If events may have been lost or
// planted since it was last open, gap says why. A refused log is left as it was.
func openStore(dir logdir.Dir, signer Signer, segmentSize int64) (s *store, gap string, err error) {
	marked, err := logdir.Format().Check(string(dir))
	if err != nil {
		return nil, "", err
	}
	if err := os.MkdirAll(string(dir), disk.Folder); err != nil {
		return nil, "", err
	}
	lock, err := disk.Claim(dir.File(lockFile))
	if err != nil {
		return nil, "", err
	}
	s = &store{dir: dir, lock: lock, signer: signer, segmentSize: segmentSize}
	if gap, err = s.load(marked); err != nil {
		_ = s.close()
		return nil, "", err
	}
	return s, gap, nil
}

func (s *store) load(marked bool) (gap string, err error) {
	if s.firsts, err = s.dir.Segments(); err != nil {
		return "", err
	}
	if !marked && len(s.firsts) > 0 {
		return "", fault.Invalid.Errorf("%s holds audit segments but no FORMAT file", s.dir).WithHint("restore that file from a backup")
	}
	last, err := s.readCheckpoint()
	if err != nil {
		return "", err
	}
	var tail []byte
	if len(s.firsts) == 0 && last.Size == 0 {
		err = s.create()
	} else {
		tail, err = s.resume(last)
	}
	if err != nil {
		return "", err
	}
	s.dir.RemoveDrafts()
	crashed, err := s.markRunning()
	if err != nil {
		return "", err
	}
	return s.describeGap(crashed, len(tail)), s.dropTail(tail)
}

// describeGap says what is in doubt after loading, or "" if nothing is. The next
// checkpoint will cover events that anyone with the disk could have added or
// edited, so those must be named even if the log seems to have been closed.
func (s *store) describeGap(crashed bool, dropped int) string {
	var doubts []string
	if crashed {
		doubts = append(doubts, "the log was not closed, so events that were not yet on disk may be missing")
	}
	if s.hasNews() {
		doubts = append(doubts, fmt.Sprintf("events %d to %d were found outside the last checkpoint", s.checked, s.live.tree.Size-1))
	}
	if dropped > 0 {
		doubts = append(doubts, fmt.Sprintf("%d bytes after the last whole event were dropped", dropped))
	}
	return strings.Join(doubts, "; ")
}

func (s *store) readCheckpoint() (checkpoint.Checkpoint, error) {
	signed, err := readUpTo(s.dir.File(logdir.CheckpointFile), logdir.MaxLine)
	switch missing := errors.Is(err, fs.ErrNotExist); {
	case missing && len(s.firsts) == 0:
		return checkpoint.Checkpoint{}, nil
	case missing:
		return checkpoint.Checkpoint{}, unverified(s.dir, "its checkpoint is missing")
	case err != nil:
		return checkpoint.Checkpoint{}, err
	}
	last, err := checkpoint.PartyOf(s.signer).Open(signed)
	if err != nil {
		return checkpoint.Checkpoint{}, unverified(s.dir, "%w", err)
	}
	return last, nil
}

// create signs the empty log first, so that segments never lack a checkpoint.
func (s *store) create() (err error) {
	var empty logdir.Tree
	if err := cmp.Or(s.dir.Begin(), disk.SyncDir(s.dir.File(".."))); err != nil {
		return err
	}
	if err := s.sign(checkpoint.Checkpoint{Root: empty.Root()}); err != nil {
		return err
	}
	s.firsts = []uint64{0}
	s.live, err = createSegment(s.dir, empty, time.Time{})
	return err
}

// resume holds the live segment to the last checkpoint, takes in the whole
// events after it, and returns the bytes that are left over.
func (s *store) resume(last checkpoint.Checkpoint) (tail []byte, err error) {
	if len(s.firsts) == 0 {
		return nil, unverified(s.dir, "it has no events, and its checkpoint covers %d", last.Size)
	}
	first := s.firsts[len(s.firsts)-1]
	if last.Size < first {
		return nil, unverified(s.dir, "its checkpoint covers %d events, and is older than the segment that starts at %d", last.Size, first)
	}
	base, err := s.readBase(first)
	if err != nil {
		return nil, err
	}
	lines, err := readUpTo(s.dir.Lines(first), logdir.MaxSegment)
	if err != nil {
		return nil, err
	}
	live := newSegment(s.dir, base, last.Time)
	for line := range bytes.Lines(lines) {
		if live.tree.Size == last.Size || line[len(line)-1] != '\n' {
			break
		}
		live.include(line)
	}
	switch {
	case live.tree.Size < last.Size:
		return nil, unverified(s.dir, "it has %d events, and its checkpoint covers %d", live.tree.Size, last.Size)
	case live.tree.Root() != last.Root:
		return nil, unverified(s.dir, "%s or its hashes differ from the checkpoint", filepath.Base(live.path))
	}
	for line := range bytes.Lines(lines[live.size:]) {
		text, whole := bytes.CutSuffix(line, []byte{'\n'})
		e, err := ParseEvent(text)
		if seq, ok := logdir.SeqOf(text); !whole || err != nil || !ok || seq != live.tree.Size ||
			!logdir.TimeOf(text).Equal(e.Time) || e.Time.Before(live.last) || e.Node != s.signer.Identity().Name {
			break
		}
		live.include(line)
		live.last = e.Time
	}
	s.live, s.checked = live, last.Size
	return lines[live.size:], live.attach()
}

func (s *store) readBase(first uint64) (logdir.Tree, error) {
	if first == 0 {
		return logdir.Tree{}, nil
	}
	file, err := os.Open(s.dir.Hashes(first))
	if errors.Is(err, fs.ErrNotExist) {
		return logdir.Tree{}, unverified(s.dir, "%s is missing", filepath.Base(s.dir.Hashes(first)))
	}
	if err != nil {
		return logdir.Tree{}, err
	}
	defer file.Close()
	base, err := logdir.ReadTree(file, first)
	if err != nil {
		return logdir.Tree{}, unverified(s.dir, "cannot read %s: %w", filepath.Base(file.Name()), err)
	}
	return base, nil
}

// markRunning needs no free space, so that a node starts on a full disk.
func (s *store) markRunning() (wasRunning bool, err error) {
	file, err := os.OpenFile(s.dir.File(runningFile), os.O_WRONLY|os.O_CREATE|os.O_EXCL, disk.Secret)
	if errors.Is(err, fs.ErrExist) {
		return true, nil
	}
	if err != nil {
		return false, err
	}
	return false, cmp.Or(file.Close(), disk.SyncDir(string(s.dir)))
}

// dropTail cuts the live file back to its whole events, and syncs those: a killed
// process may have left them in the system's cache. A tail that is more than one
// torn line may hold evidence, and is kept.
func (s *store) dropTail(tail []byte) error {
	if bytes.IndexByte(tail, '\n') >= 0 {
		if err := disk.Replace(s.dir.Aside(s.live.tree.Size), tail, disk.Secret); err != nil {
			return err
		}
	}
	return cmp.Or(os.Truncate(s.live.path, s.live.size), s.live.file.Sync())
}

func readUpTo(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, limit))
}
