package evidence

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/internal/checkpoint"
	"example.com/orthant/internal/logdir"
	"example.com/orthant/pki"
)

// A verdict counts all gaps, and quotes so many.
const gapsQuoted = 10

// findings is what a checker has seen on its way.
type findings struct {
	first     uint64
	from, to  time.Time
	witnesses []pki.Name
	gaps      int
	notes     []string
	excused   checkpoint.Cosigned // the last sighting, from before the period, that the log does not match

	unwitnessed time.Time // of the first event after those that a witness has borne out
	bytes       int64     // of the lines and hashes that were read

	newestRemoved checkpoint.Cosigned // the latest sighting that ends among the removed events
	retained      uint64              // the first seq that retention has left
	retention     audit.Event
}

func stamp(at time.Time) string { return at.UTC().Format(time.RFC3339) }

func (f *findings) note(text string) { f.notes = append(f.notes, text) }

func (f *findings) witnessedBy(peer pki.Name) {
	if place, known := slices.BinarySearch(f.witnesses, peer); !known {
		f.witnesses = slices.Insert(f.witnesses, place, peer)
	}
}

func (f *findings) take(e audit.Event) {
	if f.to = e.Time; e.Seq == f.first {
		f.from = e.Time
	}
	switch e.Action {
	case "gap", "reset":
		if f.gaps++; f.gaps <= gapsQuoted {
			f.note(fmt.Sprintf("%s at event %d, %s: %s", e.Action, e.Seq, stamp(e.Time), e.Reason))
		}
	case logdir.RetentionAction:
		var first uint64
		if _, err := fmt.Sscanf(e.Reason, logdir.RetentionReason, &first); err == nil && first >= f.retained {
			f.retained, f.retention = first, e
		}
	}
}

// verdict takes what run has returned.
func (c *checker) verdict(end error) audit.Verdict {
	if c.retained > 0 {
		c.note(fmt.Sprintf("retention at %s: %s", stamp(c.retention.Time), c.retention.Reason))
	}
	if s := c.excused; s.Witness != "" {
		c.note(fmt.Sprintf("before the period, %s witnessed %d events, up to %s, that this log does not continue", s.Witness, s.Size, stamp(s.Time)))
	}
	v := audit.Verdict{
		Node: c.Node, Role: c.Role, Status: audit.Intact, First: c.first, Events: max(c.own.Size, c.first) - c.first, From: c.from, To: c.to,
		Witnessed: c.sound - c.first, Witnesses: append([]pki.Name{}, c.witnesses...), Gaps: c.gaps, Notes: append([]string{}, c.notes...),
	}
	if end == nil && c.Withheld != "" {
		end = errors.New(c.Withheld)
	}
	if c.Gone {
		v.Status = audit.Gone
	}
	if end != nil {
		v.Status, v.Problem = audit.Incomplete, end.Error()
	}
	if b, failed := errors.AsType[*breach](end); failed {
		v.Status, v.FirstBad, v.FirstBadAtMost = audit.Failed, &b.first, &b.atMost
		v.Witnessed = min(v.Witnessed, max(b.first, c.first)-c.first)
	} else if errors.Is(end, errProof) {
		v.Status = audit.Failed
	}
	return v
}
