package repair

import (
	"cmp"
	"context"
	"errors"
	"time"

	"golang.org/x/time/rate"

	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/quorum"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
)

const (
	// A round asks about each upload that the peer has a part of, at this rate at most.
	uploadsPerSecond = 100
	uploadTimeout    = 5 * time.Second
	// Of the uploads remembered in a round, and of those watched between rounds. The rest wait.
	maxUploads = 1 << 16
	// How often the cleanup delay is looked up.
	reclaimTick = 250 * time.Millisecond
)

// suspicion is an upload that its parent had no use for, and what its pulse was then.
type suspicion struct {
	pulse uint64
	since time.Time
}

// sweep is one round over all that the peer holds.
type sweep struct {
	*Repairer
	pace        *rate.Limiter
	before, now map[record.UploadID]suspicion
	unused      map[record.UploadID]bool // the verdicts of this round
}

// Reclaim frees the space of unused chunks, expired values and settled proposals, four
// times in each cleanup delay, until ctx ends.
func (r *Repairer) Reclaim(ctx context.Context) {
	s := &sweep{Repairer: r, pace: rate.NewLimiter(uploadsPerSecond, uploadsPerSecond)}
	for last := time.Now(); fanout.Sleep(ctx, reclaimTick); {
		if time.Since(last) < r.View.State().Settings().CleanupDelay/4 {
			continue
		}
		s.before, s.now, s.unused = s.now, map[record.UploadID]suspicion{}, map[record.UploadID]bool{}
		failure := r.Store.Purge()
		for partition := overlay.Partition(0); partition < overlay.Partitions && ctx.Err() == nil; partition++ {
			failure = cmp.Or(failure, s.clean(ctx, partition))
		}
		if last = time.Now(); failure != nil && ctx.Err() == nil {
			r.Log.Debug("cannot reclaim all space", "error", failure)
		}
	}
}

func (s *sweep) clean(ctx context.Context, partition overlay.Partition) (failure error) {
	if occupied, err := s.Store.Occupied(partition); err != nil || !occupied && !s.Store.HasChunks(partition) {
		return err
	}
	if len(s.unused) >= maxUploads {
		clear(s.unused)
	}
	unjudged := map[record.UploadID]*record.Record{}
	err := s.Store.Scan(partition, wire.Register_REGISTER_PART, "", func(part *record.Record) bool {
		if _, judged := s.unused[part.Part.Upload]; !judged {
			unjudged[part.Part.Upload] = part
		}
		return len(unjudged) < maxUploads
	})
	for upload, part := range unjudged {
		unused, err := s.judge(ctx, part)
		s.unused[upload], failure = unused && err == nil, cmp.Or(failure, err)
	}
	errReclaim := s.Store.Reclaim(partition, func(part *record.Record) bool { return s.unused[part.Part.Upload] })
	// A handoff may have copied the value from before a proposal was settled, and still need that.
	if state := s.View.State(); state.Next() == nil {
		failure = cmp.Or(failure, s.Store.Forget(func() error { return s.StillAt(state) }, partition))
	}
	return errors.Join(err, errReclaim, failure)
}

// judge reports whether the upload of a part can go. That takes two findings, a delay
// apart and with no pulse between them. Its writer stops if a pulse comes that late.
func (s *sweep) judge(ctx context.Context, part *record.Record) (bool, error) {
	if err := s.pace.Wait(ctx); err != nil {
		return false, err
	}
	ctx, cancel := context.WithTimeout(ctx, uploadTimeout)
	defer cancel()
	upload, asked := part.Part.Upload, time.Now()
	earlier, suspected := s.before[upload]
	finding, err := quorum.New(s.View).Inquire(ctx, part)
	switch {
	case err != nil && suspected:
		s.now[upload] = earlier
		return false, err
	case err != nil || !finding.Released || len(s.now) >= maxUploads:
		return false, err
	case !suspected || finding.Pulse > earlier.pulse:
		s.now[upload] = suspicion{finding.Pulse, time.Now()}
		return false, nil
	}
	s.now[upload] = earlier
	if asked.Sub(earlier.since) < max(s.View.State().Settings().CleanupDelay, finding.Patience) {
		return false, nil
	}
	return true, s.Condemn(part)
}
