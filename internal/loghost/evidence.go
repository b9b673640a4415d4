package loghost

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"sort"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/logdir"
	"example.com/orthant/internal/wire"
)

// A checkpoint waits for the writer's next tick, and two syncs.
const checkpointPatience = time.Second

// present returns the newest checkpoint, and the segments under it. All comes from the
// disk, so that an auditor sees what has been done to that.
func (h *Host) present(ctx context.Context) (_ *wire.CheckpointReply, isFresh bool, _ error) {
	ctx, cancel := context.WithTimeout(ctx, checkpointPatience)
	defer cancel()
	isFresh = h.Checkpoint(ctx) == nil // a log that cannot write shows its last one
	// Together, or segments could go whose retention event the checkpoint does not cover.
	h.listing.RLock()
	defer h.listing.RUnlock()
	signed, err := os.ReadFile(h.dir.File(logdir.CheckpointFile))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, false, unreadable(err)
	}
	firsts, err := h.dir.Segments()
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, false, unreadable(err)
	}
	return &wire.CheckpointReply{Checkpoint: signed, Segments: firsts, Certificates: h.Chain}, isFresh, nil
}

func unreadable(cause error) error {
	return fault.Unavailable.Errorf("cannot read the audit log: %w", cause)
}

// Describe shows an auditor the checkpoint, and which segments to read.
func (h *Host) Describe(ctx context.Context, reader audit.Event, request *wire.CheckpointRequest) (*wire.CheckpointReply, error) {
	h.NoteInspection(reader, request.GetCall())
	reply, _, err := h.present(ctx)
	if since := wire.TimeOf(request.GetSinceMicros()); err == nil && !since.IsZero() {
		// The first must begin before the period, to show that none of that is left out.
		within := sort.Search(len(reply.Segments), func(i int) bool {
			begins := h.dir.Begins(reply.Segments[i])
			return begins.IsZero() || !begins.Before(since)
		})
		reply.Segments = reply.Segments[max(within-1, 0):]
	}
	return reply, err
}

// Prove shows a witness the checkpoint, and that it continues the one which that holds. If
// it does not, the log says so in a gap.
func (h *Host) Prove(ctx context.Context, witness audit.Event, request *wire.CheckpointRequest) (*wire.CheckpointReply, error) {
	reply, isFresh, err := h.present(ctx)
	if err != nil {
		return nil, err
	}
	own, err := h.self.Open(reply.GetCheckpoint())
	firsts := reply.GetSegments()
	if err != nil || len(firsts) == 0 {
		return nil, unreadable(errors.New("its checkpoint or its segments are gone"))
	}
	reply.Segments = firsts[:1]
	held, err := h.self.Open(request.GetHeld())
	if err != nil || held.Size == 0 || held.Size < firsts[0] {
		return reply, nil //nolint:nilerr // it holds none under this key, or one from before what is kept
	}
	if held.Size <= own.Size {
		proof, err := h.dir.Prove(firsts, held.Size, own.Size)
		if err != nil {
			return nil, unreadable(err)
		}
		if own.Continues(held, proof) {
			for _, hash := range proof {
				reply.Proof = append(reply.Proof, slices.Clone(hash[:]))
			}
			return reply, nil
		}
	}
	if !isFresh {
		return nil, unreadable(errors.New("its hashes may be behind"))
	}
	return reply, h.Sparingly(string(witness.Subject), audit.Event{Action: "gap", Outcome: audit.Deny, Reason: fmt.Sprintf(
		"%s holds a checkpoint of %d events, up to %s, that this log does not continue", witness.Subject, held.Size, held.Time.Format(time.RFC3339),
	)})
}

// Segment shows an auditor a page of a segment's lines or hashes.
func (h *Host) Segment(_ context.Context, reader audit.Event, request *wire.SegmentRequest) (*wire.SegmentReply, error) {
	h.NoteInspection(reader, request.GetCall())
	var file interface {
		io.ReaderAt
		io.Closer
	}
	var err error
	if request.GetHashes() {
		file, err = os.Open(h.dir.Hashes(request.GetFirst()))
	} else {
		file, err = h.dir.Open(request.GetFirst())
	}
	data, n := make([]byte, wire.LogPage), 0
	if err == nil {
		defer file.Close()
		n, err = file.ReadAt(data, max(request.GetOffset(), 0))
	}
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fault.NotFound.Errorf("the segment at %d is gone", request.GetFirst())
	case errors.Is(err, fault.Unverified):
		return nil, err
	case err != nil && !errors.Is(err, io.EOF):
		return nil, unreadable(err)
	}
	return &wire.SegmentReply{Data: data[:n]}, nil
}
