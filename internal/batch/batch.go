// Package batch moves many values at a time, within a bound on memory.
//
// Small values wait mostly for round trips, so many run together. A large one keeps
// the network busy by itself, and runs beside small ones only.
package batch

import (
	"context"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"
)

const (
	// The bytes of values that are under way. Each is held a few times over: as it
	// was read, as it was sealed, and in the packets to each replica.
	budget = 16 << 20
	// A value of any size is moved a few chunks at a time.
	largest = 12 << 20
	// So 16 run at most.
	smallest = budget / 16
)

// Batch is a set of transfers, of which the first to fail ends the rest.
type Batch struct {
	ctx   context.Context
	group *errgroup.Group
	room  *semaphore.Weighted
}

// Run calls start, and waits for the transfers that it starts. It returns the first
// error of any of them.
func Run(ctx context.Context, start func(context.Context, *Batch) error) error {
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return start(ctx, &Batch{ctx, group, semaphore.NewWeighted(budget)}) })
	return group.Wait()
}

// Go waits until there is room for a value of size bytes, and starts its transfer.
// It fails if the batch has ended. Transfers start in the order of the calls.
func (b *Batch) Go(size int64, transfer func() error) error {
	weight := min(max(size, smallest), largest)
	if err := b.room.Acquire(b.ctx, weight); err != nil {
		return err
	}
	b.group.Go(func() error {
		err := transfer()
		if err == nil { // otherwise nothing more is to start
			b.room.Release(weight)
		}
		return err
	})
	return nil
}
