package batch_test

import (
	"context"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"example.com/orthant/internal/batch"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
)

func TestSizeBoundsHowManyRunAndAFailureEndsThem(t *testing.T) {
	for size, want := range map[int64]int32{0: 16, 4 << 20: 4, 1 << 40: 1} {
		synctest.Test(t, func(t *testing.T) {
			var started atomic.Int32
			fail := make(chan error)
			go func() {
				synctest.Wait()
				fail <- fault.Denied.Errorf("the first failure")
			}()
			err := batch.Run(t.Context(), func(ctx context.Context, b *batch.Batch) (err error) {
				for err == nil {
					err = b.Go(size, func() error {
						started.Add(1)
						select {
						case err := <-fail:
							return err
						case <-ctx.Done():
							return ctx.Err()
						}
					})
				}
				return err
			})
			faulttest.Want(t, err, fault.Denied, "the first failure")
			if started.Load() != want {
				t.Errorf("%d values of %d bytes ran at once, want %d", started.Load(), size, want)
			}
		})
	}
}

func TestWhatIsFetchedLastIsUsedInItsTurn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var used []time.Duration
		faulttest.Must(t, batch.Run(t.Context(), func(_ context.Context, b *batch.Batch) (err error) {
			for i := time.Duration(0); i < 40 && err == nil; i++ {
				err = batch.InOrder(b, 0,
					func() (time.Duration, error) { time.Sleep(40 - i); return i, nil },
					func(i time.Duration) error { used = append(used, i); return nil })
			}
			return err
		}))
		if len(used) != 40 || !slices.IsSorted(used) {
			t.Errorf("used %d", used)
		}
	})
}
