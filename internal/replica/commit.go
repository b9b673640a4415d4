package replica

import (
	"context"
	"errors"
	"fmt"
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
	state   *ledger.State
	changes []change
	err     error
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
	c := &commit{state: state, changes: changes}
	// What takes long to write goes by itself, so that it holds up no small write.
	if len(changes) != 1 || changes[0].r.Size > wire.InlineBody || changes[0].r.Kind == wire.Kind_KIND_CHUNK {
		return errors.Join(r.commitAll(ctx, []*commit{c}), c.err)
	}
	return errors.Join(r.commits().Join(c), c.err)
}

func (r *Replica) commits() *convoy.Convoy[*commit] {
	r.startCommits.Do(func() {
		r.smallCommits = convoy.New(commitsAtOnce, func(commits []*commit) error {
			ctx, cancel := context.WithTimeout(context.Background(), logPatience)
			defer cancel()
			return r.commitAll(ctx, commits)
		})
	})
	return r.smallCommits
}

// commitAll returns the failure of the log, which is that of all. Each commit gets its own of the store.
func (r *Replica) commitAll(ctx context.Context, commits []*commit) error {
	for i, c := range commits {
		for j, change := range c.changes {
			var err error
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
	if len(commits) > 1 && r.store(commits) == nil {
		return nil
	}
	for i, c := range commits {
		c.err = r.store(commits[i : i+1])
	}
	return nil
}

// store makes all of the changes or none.
func (r *Replica) store(commits []*commit) error {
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
	for _, stored := range records {
		if r.recent.add(stored); r.Stored != nil && stored.Register() == wire.Register_REGISTER_VALUE {
			r.Stored(stored)
		}
	}
	return nil
}
