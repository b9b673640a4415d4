package loghost

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"os"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/logdir"
)

const (
	// Segments go whole, so one holds at most this part of what is kept, and a day.
	segmentsKept = 8
	longestSpan  = 24 * time.Hour

	// Between rounds, for a log with tight limits and for any other. A round looks at every file.
	shortPause, longPause = 500 * time.Millisecond, 10 * time.Second

	// A log from a release without retention may be far past the defaults, and an admin can
	// raise those only once the cluster is upgraded. The file's time is that of the upgrade.
	inheritedFile = "inherited"
	grace         = 7 * 24 * time.Hour
)

// KeepTending rotates, packs and removes segments as the ledger says, until ctx ends.
func (h *Host) KeepTending(ctx context.Context, state func() *ledger.State, log *slog.Logger) {
	for last, failed := time.Now(), false; fanout.Sleep(ctx, shortPause); {
		r := state().Settings().Retention()
		if isTight := r.Age < time.Hour || r.Size < segmentsKept*logdir.SegmentSize; !isTight && time.Since(last) < longPause {
			continue
		}
		last = time.Now()
		err := h.Tend(ctx, r, time.Now())
		if err != nil && !failed && ctx.Err() == nil {
			log.Warn("cannot tend the audit log", "error", err)
		}
		failed = err != nil
	}
}

// Tend is one round of that. Call it from one goroutine.
func (h *Host) Tend(ctx context.Context, r ledger.Retention, now time.Time) error {
	firsts, err := h.dir.Segments()
	if err != nil || len(firsts) == 0 {
		return err
	}
	if err := h.noteInheritance(firsts, now); err != nil {
		return err
	}
	live := firsts[len(firsts)-1]
	span, size := min(r.Age/segmentsKept, longestSpan), r.Size/segmentsKept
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
	if info, err := os.Stat(h.dir.File(inheritedFile)); err == nil && now.Sub(info.ModTime()) < grace && r == (ledger.Settings{}).Retention() {
		return errPack
	}
	return cmp.Or(h.prune(ctx, firsts, r, now), errPack)
}

// noteInheritance knows such a log by segments that have ended, or should have, and were never packed.
func (h *Host) noteInheritance(firsts []uint64, now time.Time) error {
	if begins := h.dir.Begins(firsts[0]); h.dir.WasPacked() || len(firsts) == 1 && (begins.IsZero() || now.Sub(begins) < 2*longestSpan) {
		return nil
	}
	return disk.Replace(h.dir.File(inheritedFile), nil, disk.Secret)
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
func (h *Host) prune(ctx context.Context, firsts []uint64, r ledger.Retention, now time.Time) error {
	var room int64
	for _, first := range firsts {
		room += h.dir.Room(first)
	}
	kept, why := firsts, ""
	for ; len(kept) > 1; kept, room = kept[1:], room-h.dir.Room(kept[0]) {
		if ends := h.dir.Ends(kept[0]); !ends.IsZero() && now.Sub(ends) > r.Age {
			why = fmt.Sprintf("they are older than %s", r.Age)
		} else if room > r.Size && room-h.dir.Room(kept[0]) >= r.Size/2 { // a verifier wants to see that much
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
