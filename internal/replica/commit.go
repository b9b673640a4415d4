package replica

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/internal/convoy"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
)

const (
	// The callers' changes that share their two syncs. Each has at most [wire.InlineBody].
	commitsAtOnce = 256
	// They wait for the audit log together, so no one caller's deadline ends that.
	logPatience = 10 * time.Second
)

// change is a record that is to take the place of another, and the event that says so.
type change struct {
	r, held *record.Record
	event   audit.Event
}

// commit is changes that were decided under one state of the ledger, and stand or fall together.
type commit struct {
	ctx     context.Context
	state   *ledger.State
	changes []change
	// How far a convoy has taken it.
	logged, stored bool
}

func (c *call) keep(ctx context.Context, r, held *record.Record, event audit.Event) error {
	return c.apply(ctx, c.state, change{r, held, event})
}

// apply logs changes, and only then makes them: a crash may leave an event without
// its change, but never a change without its event.
func (r *Replica) apply(ctx context.Context, state *ledger.State, changes ...change) error {
	for _, change := range changes {
		if err := r.Store.HasRoom(change.r, change.held); err != nil {
			return err
		}
	}
	c := &commit{ctx: ctx, state: state, changes: changes}
	// What takes long to write goes by itself, so that small writes do not wait for it.
	if len(changes) == 1 && changes[0].r.Size <= wire.InlineBody && changes[0].r.Kind != wire.Kind_KIND_CHUNK {
		r.startConvoy.Do(func() { r.convoy = convoy.New(commitsAtOnce, r.commitTogether) })
		if err := r.convoy.Join(c); err != nil || c.stored {
			return err
		}
	}
	if !c.logged {
		if err := r.log(ctx, c); err != nil {
			return err
		}
	}
	return r.store(c)
}

// commitTogether fails only if the log does. Whatever else would hold up or fail the others is
// left for its caller to finish.
func (r *Replica) commitTogether(commits []*commit) error {
	commits = slices.DeleteFunc(commits, func(c *commit) bool { return c.ctx.Err() != nil })
	ctx, cancel := context.WithTimeout(context.Background(), logPatience)
	defer cancel()
	if err := r.log(ctx, commits...); err != nil {
		return err
	}
	commits = slices.DeleteFunc(commits, func(c *commit) bool { return r.Store.IsBusy(c.changes[0].r.Key) })
	_ = r.store(commits...) // each finds out for itself
	return nil
}

func (r *Replica) log(ctx context.Context, commits ...*commit) (err error) {
	for i, c := range commits {
		for j, change := range c.changes {
			if i == len(commits)-1 && j == len(c.changes)-1 {
				err = r.Guard.Audit.Commit(ctx, change.event)
			} else {
				err = r.Guard.Audit.Append(change.event)
			}
			if err != nil {
				return err
			}
		}
	}
	for _, c := range commits {
		c.logged = true
	}
	return nil
}

// store makes all of the changes or none.
func (r *Replica) store(commits ...*commit) error {
	records := make([]*record.Record, 0, len(commits))
	for _, c := range commits {
		for _, change := range c.changes {
			records = append(records, change.r)
		}
	}
	// A new replica may already have copied these partitions.
	err := r.Store.Put(func() (err error) {
		for i := 0; i < len(commits) && err == nil; i++ {
			err = r.StillAt(commits[i].state)
		}
		return err
	}, records...)
	if err != nil && !errors.Is(err, fault.Unavailable) {
		return fmt.Errorf("store a record: %w", err)
	}
	if err != nil {
		return err
	}
	for _, c := range commits {
		c.stored = true
	}
	for _, stored := range records {
		if r.recent.add(stored); r.Stored != nil && stored.Register() == wire.Register_REGISTER_VALUE {
			r.Stored(stored)
		}
	}
	return nil
}
