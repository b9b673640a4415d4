package loghost

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"math"
	"os"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/logdir"
)

const (
	// Segments go whole, so one holds at most this part of what is kept, and a day.
	segmentsKept = 8
	longestSpan  = 24 * time.Hour

	shortestAge, smallestSize = time.Second, 64 << 10
	// A look at the directory comes about as often as a log at full load can fill a segment.
	fullLoad                  = 2 * logdir.SegmentSize // bytes a second
	shortestTend, longestTend = 250 * time.Millisecond, 10 * time.Second
)

// Retention says when old segments are removed. Zero is no limit.
type Retention struct {
	Age  time.Duration
	Size int64 // of all segments' files, in bytes
}

// DefaultRetention returns what a log keeps unless it is told otherwise.
func DefaultRetention() Retention { return Retention{Age: 400 * 24 * time.Hour, Size: 10 << 30} }

// Check refuses limits that no log could keep to.
func (r Retention) Check() error {
	if r.Age != 0 && r.Age < shortestAge || r.Size != 0 && r.Size < smallestSize {
		return fault.Invalid.Errorf("an audit log keeps at least %s and %d KiB", shortestAge, smallestSize>>10).WithHint("0 lifts a limit")
	}
	return nil
}

// segment returns how much time and room the live one may take.
func (r Retention) segment() (span time.Duration, size int64) {
	return min(cmp.Or(r.Age/segmentsKept, longestSpan), longestSpan), cmp.Or(r.Size/segmentsKept, math.MaxInt64)
}

// KeepTending rotates, packs and removes segments, until ctx ends.
func (h *Host) KeepTending(ctx context.Context, r Retention, log *slog.Logger) {
	span, size := r.segment()
	pause := max(min(span, time.Duration(min(size, math.MaxInt32))*time.Second/fullLoad, longestTend), shortestTend)
	for failed := false; fanout.Sleep(ctx, pause); {
		err := h.Tend(ctx, r, time.Now())
		if err != nil && !failed && ctx.Err() == nil {
			log.Warn("cannot tend the audit log", "error", err)
		}
		failed = err != nil
	}
}

// Tend is one round of that. Call it from one goroutine.
func (h *Host) Tend(ctx context.Context, r Retention, now time.Time) error {
	firsts, err := h.dir.Segments()
	if err != nil || len(firsts) == 0 {
		return err
	}
	live := firsts[len(firsts)-1]
	span, size := r.segment()
	if begins := h.dir.Begins(live); !begins.IsZero() && (now.Sub(begins) >= span || h.dir.Room(live) >= size) {
		if err := h.Rotate(ctx); err != nil {
			return err
		}
		if firsts, err = h.dir.Segments(); err != nil || len(firsts) == 0 {
			return err
		}
	}
	// Packing is first, so that none goes for room that it need not take.
	var errPack error
	for _, first := range firsts[:len(firsts)-1] {
		errPack = cmp.Or(errPack, h.pack(ctx, first))
	}
	return cmp.Or(h.prune(ctx, firsts, r, now), errPack)
}

func (h *Host) pack(ctx context.Context, first uint64) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if packed, err := h.dir.Pack(first); !packed || err != nil {
		return err
	}
	h.listing.Lock()
	defer h.listing.Unlock()
	return os.Remove(h.dir.Lines(first))
}

// prune has the log say what goes before it does, so that no crash leaves that unexplained.
func (h *Host) prune(ctx context.Context, firsts []uint64, r Retention, now time.Time) error {
	var room int64
	for _, first := range firsts {
		room += h.dir.Room(first)
	}
	kept, why := firsts, ""
	for ; len(kept) > 1; kept, room = kept[1:], room-h.dir.Room(kept[0]) {
		if ends := h.dir.Ends(kept[0]); r.Age != 0 && !ends.IsZero() && now.Sub(ends) > r.Age {
			why = fmt.Sprintf("they are older than %s", r.Age)
		} else if r.Size != 0 && room > r.Size {
			why = fmt.Sprintf("the log is past %d bytes", r.Size)
		} else {
			break
		}
	}
	if why == "" {
		return nil
	}
	event := audit.Event{Action: logdir.RetentionAction, Outcome: audit.Allow, Reason: fmt.Sprintf(logdir.RetentionReason, kept[0]) + why}
	if err := cmp.Or(h.Commit(ctx, event), h.Checkpoint(ctx)); err != nil {
		return err
	}
	h.listing.Lock()
	defer h.listing.Unlock()
	return h.dir.RemoveBefore(kept[0])
}
