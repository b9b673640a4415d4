package evidence

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"golang.org/x/mod/sumdb/tlog"

	"example.com/orthant/audit"
	"example.com/orthant/internal/checkpoint"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/logdir"
)

// breach is a fault in a log. Its first bad event lies from first to atMost.
type breach struct {
	first, atMost uint64
	cause         string
}

func (b *breach) Error() string {
	if b.first == b.atMost {
		return fmt.Sprintf("event %d is the first bad one: %s", b.first, b.cause)
	}
	return fmt.Sprintf("the first bad event is one of %d to %d: %s", b.first, b.atMost, b.cause)
}

// errProof marks a fault that is in no event.
var errProof = errors.New("its proof is bad")

func badProof(format string, args ...any) error {
	return fmt.Errorf("%w: %s", errProof, fmt.Sprintf(format, args...))
}

// checker reads a log once. It builds the tree from the stored hashes, and holds each line to
// its hash. After a bad line it goes on with the hashes alone: if the checkpoints bear those
// out, that line is the first bad one for certain.
type checker struct {
	*log
	findings
	Terms
	visit func(audit.Event)

	own       checkpoint.Checkpoint
	sightings []checkpoint.Cosigned // that are yet to be reached, by size
	tree      logdir.Tree
	sound     uint64  // events that a witness has borne out
	badLine   *breach // the first
	lines     *bufio.Reader
	hashes    *bufio.Reader
}

func newChecker(l *log, terms Terms, visit func(audit.Event)) *checker {
	c := &checker{log: l, Terms: terms, visit: visit, lines: logdir.NewLineReader(nil), hashes: bufio.NewReaderSize(nil, logdir.MaxLine)}
	for _, d := range l.dossiers {
		c.sightings = append(c.sightings, d.Sightings...)
	}
	slices.SortStableFunc(c.sightings, func(a, b checkpoint.Cosigned) int { return cmp.Compare(a.Size, b.Size) })
	return c
}

// run returns a breach, a bad proof, or why the log is not verified in full.
func (c *checker) run(ctx context.Context) (err error) {
	// The events may yet show which is the first bad one.
	flaw := c.checkKeys()
	if c.defect != "" {
		flaw = badProof("%s", c.defect)
	}
	switch {
	case c.Missing != "":
		return cmp.Or(c.checkSightingsAgree(), flaw, errors.New(c.Missing))
	case c.Gone || c.keeper.Trust == nil:
		return flaw
	}
	if c.own, err = c.keeper.Open(c.checkpoint); err != nil {
		return badProof("%s", err)
	}
	if len(c.Segments) == 0 || c.Segments[0] > c.own.Size || !slices.IsSorted(c.Segments) {
		return c.within(0, "its segments are missing")
	}
	c.first, c.sound = c.Segments[0], c.Segments[0]
	for i, first := range c.Segments {
		if err := c.checkSegment(ctx, first, c.endOf(i, c.own.Size)); err != nil {
			return c.worst(err)
		}
	}
	return cmp.Or(c.worst(c.checkEnd()), flaw, c.checkStart(), c.checkWitnessed())
}

// endOf returns the seq after the last event of a segment, in a log of this size.
func (a *about) endOf(i int, size uint64) uint64 {
	if i+1 < len(a.Segments) {
		return min(a.Segments[i+1], size)
	}
	return size
}

// within returns a breach that lies between what is known to be sound and atMost.
func (c *checker) within(atMost uint64, format string, args ...any) *breach {
	return &breach{min(c.sound, atMost), atMost, fmt.Sprintf(format, args...)}
}

// worst weighs how the reading ended against a bad line before that.
func (c *checker) worst(end error) error {
	later, isBreach := errors.AsType[*breach](end)
	switch {
	case c.badLine == nil:
		return end
	case end == nil, isBreach && later.first >= c.badLine.first:
		return c.badLine
	}
	return c.within(c.badLine.first, "%s", c.badLine.cause)
}

// checkKeys lets a name have a new key, which only the CA can give it. The CA's log keeps its own.
func (c *checker) checkKeys() error {
	for _, f := range c.Former {
		text := fmt.Sprintf("%s witnessed %d events under a key that is no longer in use, up to %s", f.Witness, f.Events, stamp(f.Until))
		if c.Role == checkpoint.CARole && !f.Until.Before(c.Since) {
			return badProof("%s", text)
		}
		c.note(text)
	}
	return nil
}

// checkSightingsAgree finds what can be found without the log: two checkpoints of one size.
func (c *checker) checkSightingsAgree() error {
	recent := slices.DeleteFunc(slices.Clone(c.sightings), func(s checkpoint.Cosigned) bool { return s.Time.Before(c.Since) })
	for i := 1; i < len(recent); i++ {
		if a, b := recent[i-1], recent[i]; a.Size == b.Size && a.Root != b.Root {
			return c.within(max(a.Size, 1)-1, "%s and %s were shown different logs of %d events", a.Witness, b.Witness, a.Size)
		}
	}
	return nil
}

// isDamage tells a file that is missing or wrong from one that could not be fetched.
func isDamage(err error) bool {
	return slices.ContainsFunc([]error{io.EOF, io.ErrUnexpectedEOF, bufio.ErrBufferFull, fault.NotFound, fault.Unverified}, func(kind error) bool {
		return errors.Is(err, kind) && !errors.Is(err, fault.Unavailable)
	})
}

func (c *checker) checkSegment(ctx context.Context, first, end uint64) error {
	hashes, err := c.files.open(ctx, first, true)
	if err != nil {
		return c.lostHashes(first, err)
	}
	defer hashes.Close()
	c.hashes.Reset(hashes)
	base, err := logdir.ReadTree(c.hashes, first)
	if err != nil {
		return c.lostHashes(first, err)
	}
	if first == c.first {
		c.tree = base
	} else if base.Size != c.tree.Size || base.Root() != c.tree.Root() {
		return c.within(c.tree.Size, "the segment at %d does not follow the one before", first)
	}
	if c.badLine == nil {
		switch lines, err := c.files.open(ctx, first, false); {
		case err == nil:
			defer lines.Close()
			c.lines.Reset(lines)
		case isDamage(err):
			c.suspect(first, "its segment is missing or damaged")
		default:
			return err
		}
	}
	if err := c.checkEvents(ctx, end); err != nil || c.badLine != nil {
		return err
	}
	if _, err = c.lines.Peek(1); err == nil {
		c.suspect(end, "a line has been added there")
	} else if !isDamage(err) {
		return err
	}
	return nil
}

func (c *checker) lostHashes(seq uint64, cause error) error {
	if !isDamage(cause) {
		return cause
	}
	return c.within(seq, "event %d or its hash is missing", seq)
}

func (c *checker) suspect(seq uint64, cause string) { c.badLine = &breach{seq, seq, cause} }

func (c *checker) checkEvents(ctx context.Context, end uint64) error {
	var computed, stored []byte
	for c.tree.Size < end && ctx.Err() == nil {
		seq := c.tree.Size
		peeked, err := c.hashes.Peek(tlog.HashSize)
		if err != nil {
			return c.lostHashes(seq, err)
		}
		leaf := tlog.Hash(peeked)
		if err := c.checkLine(seq, leaf); err != nil {
			return err
		}
		if seq == c.first {
			if err := c.checkSightings(); err != nil {
				return err
			}
		}
		computed = c.tree.Add(leaf, computed[:0])
		stored = slices.Grow(stored[:0], len(computed))[:len(computed)]
		if _, err := io.ReadFull(c.hashes, stored); err != nil {
			return c.lostHashes(seq, err)
		}
		if !bytes.Equal(stored, computed) {
			return c.within(seq, "its hashes do not add up")
		}
		if err := c.checkSightings(); err != nil {
			return err
		}
	}
	return ctx.Err()
}

func (c *checker) checkLine(seq uint64, leaf tlog.Hash) error {
	if c.badLine != nil {
		return nil //nolint:nilerr // it is reported at the end
	}
	line, err := c.lines.ReadSlice('\n')
	if err != nil && !isDamage(err) {
		return err
	}
	// No event starts or ends so, and an export may have been saved on any system.
	line = bytes.TrimPrefix(bytes.TrimSuffix(bytes.TrimSuffix(line, []byte{'\n'}), []byte{'\r'}), []byte(byteOrderMark))
	if tlog.RecordHash(line) != leaf {
		c.suspect(seq, describeChange(line, seq, err))
		return nil
	}
	switch e, err := audit.ParseEvent(line); {
	case err != nil:
		c.suspect(seq, err.Error())
	case e.Node != c.Node || e.Seq != seq || e.Time.Before(c.to):
		c.suspect(seq, "it is another node's, or out of order")
	default:
		if c.bytes += int64(len(line)) + 2*tlog.HashSize; seq == c.sound {
			c.unwitnessed = e.Time
		}
		c.take(e)
		c.visit(e)
	}
	return nil
}

func describeChange(line []byte, seq uint64, errRead error) string {
	switch found, ok := logdir.SeqOf(line); {
	case len(line) == 0 && errRead != nil:
		return "it is missing, with the rest of its segment"
	case ok && found != seq:
		return fmt.Sprintf("event %d stands in its place", found)
	}
	return "it is not what was signed"
}

// checkSightings holds the tree to each checkpoint that it has reached.
func (c *checker) checkSightings() error {
	for ; len(c.sightings) > 0 && c.sightings[0].Size <= c.tree.Size; c.sightings = c.sightings[1:] {
		s := c.sightings[0]
		if s.Size > 0 && s.Size <= c.first && s.Time.After(c.newestRemoved.Time) {
			c.newestRemoved = s
		}
		switch {
		case s.Size <= c.first && c.badLine == nil && s.Time.After(c.from):
			// Or a keeper could pass off what it has removed as older than it was.
			if !c.excuse(s) {
				return c.within(c.first, "it is dated before events that %s witnessed ahead of it", s.Witness)
			}
		case s.Size < c.tree.Size:
		case s.Root == c.tree.Root() && (s.Size == c.first || c.badLine != nil || s.Time.Equal(c.to)):
			c.sound = s.Size
			c.witnessedBy(s.Witness)
		case !c.excuse(s):
			return c.within(max(s.Size, c.first+1)-1, "the log is not the one of %d events that %s witnessed at %s", s.Size, s.Witness, stamp(s.Seen))
		}
	}
	return nil
}

// excuse lets a checkpoint pass that covers no event of the period, and says so. It goes by
// the time that the keeper signed, since a witness could give an old one any date.
func (c *checker) excuse(s checkpoint.Cosigned) bool {
	if s.Time.Before(c.Since) && !s.Time.Before(c.excused.Time) {
		c.excused = s
	}
	return s.Time.Before(c.Since)
}

func (c *checker) checkEnd() error {
	if c.tree.Root() != c.own.Root {
		return c.within(max(c.own.Size, 1)-1, "the log is not the one that its checkpoint covers")
	}
	for _, s := range slices.Backward(c.sightings) {
		if s.Size > c.own.Size && !c.excuse(s) {
			return c.within(c.own.Size, "the log ends at %d events, and %s witnessed %d at %s", c.own.Size, s.Witness, s.Size, stamp(s.Seen))
		}
	}
	return nil
}
