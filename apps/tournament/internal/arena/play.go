package arena

import (
	"cmp"
	"context"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/orthant/apps/internal/stored"
	"example.com/orthant/client"
)

const (
	sweepInterval = time.Minute
	deletesAtOnce = 8
)

// play takes a match from wherever it stands to its result.
func (w *Worker) play(ctx context.Context, o opening) error {
	name := slot(o.ID, o.match.Number)
	return w.holding(ctx, w.key(leases, name), func(ctx context.Context, c *client.Client) error {
		// The mirrors lag. The result first: if that is gone because it was swept, the record says so.
		_, before, err := stored.Get[result](ctx, c, w.key(results, name))
		if !stored.IsMissing(err) {
			return err
		}
		if running, err := w.isRunning(ctx, c, o.ID); !running {
			return err
		}
		play, info, err := stored.Get[Play](ctx, c, w.key(moves, name))
		if stored.IsMissing(err) {
			play = Play{}
		} else if err != nil {
			return err
		}
		resumed := play.Games.Moves()
		for !play.Games.AreOver() {
			if !stored.Sleep(ctx, time.Duration(o.PaceMS)*time.Millisecond) {
				return ctx.Err()
			}
			play = Play{o.Next(o.match, play.Games), w.Name}
			if info, err = stored.Put(ctx, c, w.key(moves, name), play, stored.After(info.Version)); err != nil {
				return err
			}
		}
		if _, err := stored.Put(ctx, c, w.key(results, name), result{play}, stored.After(before.Version)); err != nil {
			return err
		}
		o.match.Games = play.Games
		winner, _ := o.Decide(o.match)
		w.reporting.Lock()
		defer w.reporting.Unlock()
		w.Report(Report{o.ID, o.match.Number, winner.Name, resumed})
		return nil
	})
}

func (a Arena) isRunning(ctx context.Context, c *client.Client, id string) (bool, error) {
	t, _, err := a.readRecord(ctx, c, a.key(records, id))
	if stored.IsMissing(err) {
		return false, nil
	}
	return err == nil && t.Winner == "", err
}

// finish moves the results into the record, in the one write that also has that expire.
func (w *Worker) finish(ctx context.Context, id string, decided map[string]result) error {
	c, err := w.user.Client(ctx)
	if err != nil {
		return err
	}
	t, info, err := w.readRecord(ctx, c, w.key(records, id))
	switch {
	case stored.IsMissing(err) || err == nil && t.Winner != "":
		return nil
	case err != nil:
		return err
	}
	t.Results = map[int]Play{}
	for match := 1; match < 2*t.Players; match++ {
		if found, exists := decided[slot(id, match)]; exists {
			t.Results[match] = found.Play
		}
	}
	options := stored.After(info.Version)
	options.TTL = time.Duration(t.KeepMS) * time.Millisecond
	t.Winner, t.Expires = standingOf(t.Summary, t.Results).Final().Winner, time.Now().Add(options.TTL).UTC()
	_, err = stored.Put(ctx, c, w.key(records, id), t, options)
	return err
}

func (w *Worker) keepSweeping(ctx context.Context) {
	for ctx.Err() == nil {
		next, pause := w.ended.Next(), sweepInterval
		// Whoever holds the lease may have listed too early, or may be dead.
		if err := w.holding(ctx, w.key(leases, "sweep"), w.sweep); err != nil {
			w.complain(ctx, err)
			pause = w.Lease
		}
		select {
		case <-next:
		case <-time.After(pause):
		case <-ctx.Done():
		}
	}
}

// sweep deletes the moves and results of the tournaments that are over or gone.
func (a Arena) sweep(ctx context.Context, c *client.Client) error {
	running := map[string]bool{}
	for _, k := range []kind{moves, results} {
		entries, err := stored.List(ctx, c, a.key(k, ""), 0)
		if err != nil {
			return err
		}
		var deletes errgroup.Group
		deletes.SetLimit(deletesAtOnce)
		for _, entry := range entries {
			id, _, _ := strings.Cut(strings.TrimPrefix(entry.Key, a.key(k, "")), "/")
			if _, known := running[id]; !known {
				if running[id], err = a.isRunning(ctx, c, id); err != nil {
					break
				}
			}
			if !running[id] {
				deletes.Go(func() error { return stored.Delete(ctx, c, entry.Key) })
			}
		}
		if err := cmp.Or(deletes.Wait(), err); err != nil {
			return err
		}
	}
	return nil
}
