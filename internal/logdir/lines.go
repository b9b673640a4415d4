package logdir

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"strconv"
	"time"
)

// How a stored line starts: {"time":"…","node":"…","seq":…
const (
	LinePrefix = `{"time":"`
	TimeLayout = "2006-01-02T15:04:05.000000000Z"
	SeqPrefix  = `,"seq":`
)

// The event by which a log says that its oldest segments go. The reason starts with the first seq that stays.
const (
	RetentionAction = "retention"
	RetentionReason = "events before %d are removed: "
)

// MaxLine is four times an event with every field full of escapes, to leave room for fields
// that this release does not know.
const MaxLine = 64 << 10

// TimeOf returns the time of a stored line, or zero if it is damaged.
func TimeOf(line []byte) time.Time {
	rest, ok := bytes.CutPrefix(line, []byte(LinePrefix))
	if !ok || len(rest) < len(TimeLayout) {
		return time.Time{}
	}
	at, _ := time.Parse(TimeLayout, string(rest[:len(TimeLayout)]))
	return at
}

// SeqOf returns the seq of a stored line.
func SeqOf(line []byte) (seq uint64, ok bool) {
	_, rest, _ := bytes.Cut(line, []byte(SeqPrefix))
	digits, _, _ := bytes.Cut(rest, []byte{','})
	seq, err := strconv.ParseUint(string(digits), 10, 64)
	return seq, err == nil
}

// NewLineReader returns a reader whose ReadSlice fails on a line past the limit.
func NewLineReader(r io.Reader) *bufio.Reader { return bufio.NewReaderSize(r, MaxLine+1) }

// Segment reads the lines that a segment had when it was opened. It is for one goroutine.
type Segment struct {
	*io.SectionReader
	io.Closer
}

// Open opens a segment, packed or not.
func (d Dir) Open(first uint64) (Segment, error) {
	file, err := os.Open(d.Lines(first))
	isPacked := errors.Is(err, fs.ErrNotExist)
	if isPacked {
		if packed, errPacked := os.Open(d.Packed(first)); !errors.Is(errPacked, fs.ErrNotExist) {
			file, err = packed, errPacked
		}
	}
	if err != nil {
		return Segment{}, err
	}
	lines, err := whole(file)
	if err == nil && isPacked {
		lines, err = unpack(lines)
	}
	if err != nil {
		file.Close()
		return Segment{}, err
	}
	return Segment{lines, file}, nil
}

func whole(file *os.File) (*io.SectionReader, error) {
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	return io.NewSectionReader(file, 0, info.Size()), nil
}

// Begins returns the time of a segment's first event, or zero if that cannot be read.
func (d Dir) Begins(first uint64) time.Time {
	s, err := d.Open(first)
	if err != nil {
		return time.Time{}
	}
	defer s.Close()
	head := make([]byte, len(LinePrefix)+len(TimeLayout))
	n, _ := s.ReadAt(head, 0)
	return TimeOf(head[:n])
}

// Ends is [Dir.Begins] for the last event.
func (d Dir) Ends(first uint64) time.Time {
	s, err := d.Open(first)
	if err != nil {
		return time.Time{}
	}
	defer s.Close()
	tail := make([]byte, min(s.Size(), MaxLine+1))
	n, _ := s.ReadAt(tail, s.Size()-int64(len(tail)))
	tail = bytes.TrimSuffix(tail[:n], []byte{'\n'})
	return TimeOf(tail[bytes.LastIndexByte(tail, '\n')+1:])
}
