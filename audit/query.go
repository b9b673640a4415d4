package audit

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"path/filepath"
	"sort"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/logdir"
)

// Page is a part of a query's answer. The answer is complete once Next reaches
// the End of its first page; until then even an empty page is not the last.
type Page struct {
	Lines [][]byte // the matching events as stored, in order, without newlines
	Next  uint64   // the seq to go on from
	End   uint64   // how many events the log has had
}

// Query returns events that match f, from the seq from on. It sees every event
// that was accepted before the call, and fails if those cannot be written.
//
// A call reads a few megabytes at most. Its lines add up to at most maxBytes,
// except that the first is returned whatever its size.
func (l *Log) Query(ctx context.Context, f Filter, from uint64, maxBytes int) (Page, error) {
	x, err := l.settledExtent(ctx)
	if err != nil {
		return Page{}, err
	}
	if from >= x.end {
		return Page{Next: x.end, End: x.end}, nil
	}
	q := query{dir: l.dir, extent: x, from: from, since: f.Since, until: f.Until, pattern: f.pattern(), lines: logdir.NewLineReader(nil)}
	return q.page(maxBytes)
}

// settledExtent waits until the events accepted so far are on disk.
func (l *Log) settledExtent(ctx context.Context) (extent, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.written.end == l.next {
		return l.written, ctx.Err()
	}
	if err := l.err(); err != nil {
		return extent{}, err
	}
	r := l.joinRound()
	l.mu.Unlock()
	err := r.wait(ctx)
	l.mu.Lock()
	return l.written, err
}

// query reads one page from one segment. Seqs and times both rise through the
// log, so it finds its start by bisection: among segments, then among bytes.
type query struct {
	dir logdir.Dir
	extent
	from    uint64
	since   time.Time
	until   time.Time
	pattern pattern
	lines   *bufio.Reader
}

func (q *query) page(maxBytes int) (Page, error) {
	i := q.findSegment()
	first, end := q.firsts[i], q.end
	file, err := q.dir.Open(first)
	isLive, isGone := i == len(q.firsts)-1, errors.Is(err, fs.ErrNotExist)
	switch {
	case isGone && q.findSegment() > i: // Retention has just taken it.
		return q.page(maxBytes)
	case isGone && !isLive:
		return Page{}, unverified(q.dir, "%s is missing", filepath.Base(q.dir.Lines(first)))
	case errors.Is(err, fault.Unverified):
		return Page{}, unverified(q.dir, "%s is damaged", filepath.Base(q.dir.Packed(first)))
	case err != nil:
		return Page{}, fault.Unavailable.Errorf("cannot read the audit log: %w", err)
	}
	defer file.Close()
	size := min(q.liveSize, file.Size())
	if !isLive {
		end, size = q.firsts[i+1], file.Size()
	}
	offset, seq := q.findLine(file, first, size)
	if seq < first || seq >= end {
		offset, seq = 0, first // A damaged line misled the search.
	}
	q.lines.Reset(io.NewSectionReader(file, offset, size-offset))

	page := Page{Next: seq, End: q.end}
	for started, scanned := false, 0; page.Next < end && scanned < maxScanSize; page.Next++ {
		line, err := q.lines.ReadSlice('\n')
		if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, bufio.ErrBufferFull) {
			return Page{}, err
		}
		if seq, ok := logdir.SeqOf(line); err != nil || !ok || seq != page.Next {
			return Page{}, unverified(q.dir, "event %d is missing or damaged", page.Next)
		}
		scanned += len(line)
		line = line[:len(line)-1]
		if !q.until.IsZero() && !logdir.TimeOf(line).Before(q.until) {
			page.Next = q.end
			break
		}
		if started = started || q.wants(line); !started || !q.pattern.match(line) {
			continue
		}
		if maxBytes -= len(line); maxBytes < 0 && len(page.Lines) > 0 {
			break
		}
		page.Lines = append(page.Lines, bytes.Clone(line))
	}
	return page, nil
}

// wants reports whether a line is at or after the query's start. A damaged field
// counts as that: bisection then stops before it, and it is not passed over in silence.
func (q *query) wants(line []byte) bool {
	seq, ok := logdir.SeqOf(line)
	at := logdir.TimeOf(line)
	return !ok || seq >= q.from && (at.IsZero() || !at.Before(q.since))
}

// findSegment returns the index of the segment to read. It passes over the
// oldest segments if they were removed, but not over a hole.
func (q *query) findSegment() int {
	live := len(q.firsts) - 1
	i := sort.Search(live, func(i int) bool {
		return q.firsts[i+1] > q.from && (q.since.IsZero() || q.startsInTime(q.firsts[i+1]))
	})
	if i == live || q.dir.Has(q.firsts[i]) {
		return i
	}
	oldest := 0
	for oldest < live && !q.dir.Has(q.firsts[oldest]) {
		oldest++
	}
	return max(i, oldest)
}

// startsInTime is false only if a segment is known to start before q.since.
func (q *query) startsInTime(first uint64) bool {
	at := q.dir.Begins(first)
	return at.IsZero() || !at.Before(q.since)
}

// findLine returns the offset and seq of a line shortly before the query's start.
func (q *query) findLine(file io.ReaderAt, first uint64, size int64) (offset int64, seq uint64) {
	offset, seq = 0, first
	for low, high := int64(0), size; high-low > logdir.MaxLine/16; {
		middle := low + (high-low)/2
		q.lines.Reset(io.NewSectionReader(file, middle, size-middle))
		partial, errPartial := q.lines.ReadSlice('\n')
		line, errLine := q.lines.ReadSlice('\n')
		if errPartial != nil || errLine != nil || q.wants(line) {
			high = middle
			continue
		}
		low, offset = middle, middle+int64(len(partial))
		seq, _ = logdir.SeqOf(line)
	}
	return offset, seq
}
