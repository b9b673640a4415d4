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

// Batch is a set of transfers, of which the first to fail ends the rest. One
// goroutine starts them all.
type Batch struct {
	ctx   context.Context
	group *errgroup.Group
	room  *semaphore.Weighted
	turn  chan struct{} // closed when the last of InOrder is done
}

// Run calls start, and waits for the transfers that it starts. It returns the first
// error of any of them.
func Run(ctx context.Context, start func(context.Context, *Batch) error) error {
	group, ctx := errgroup.WithContext(ctx)
	b := &Batch{ctx, group, semaphore.NewWeighted(budget), make(chan struct{})}
	close(b.turn)
	group.Go(func() error { return start(ctx, b) })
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

// InOrder is [Batch.Go] for fetching ahead: the calls of use come one at a time, in
// the order in which their transfers started.
func InOrder[T any](b *Batch, size int64, fetch func() (T, error), use func(T) error) error {
	turn, next := b.turn, make(chan struct{})
	b.turn = next
	return b.Go(size, func() error {
		fetched, err := fetch()
		if err != nil {
			return err
		}
		select {
		case <-b.ctx.Done():
			return b.ctx.Err()
		case <-turn:
		}
		if err = use(fetched); err == nil {
			close(next)
		}
		return err
	})
}
