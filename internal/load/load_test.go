package load

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
)

func TestRunCountsCallsAndKeepsFailuresApart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		broken := errors.New("broken")
		var calls int
		// In a second: 90 calls of 1 ms, 10 of 41 ms, and one of 500 ms that fails.
		result := Plan{Callers: 1, Keys: 5, Size: 7, Duration: time.Second}.Run(t.Context(), func(_ context.Context, key int, value []byte) error {
			if key < 0 || key >= 5 || len(value) != 7 {
				t.Errorf("called with key %d and %d bytes", key, len(value))
			}
			switch calls++; {
			case calls == 1:
				time.Sleep(500 * time.Millisecond)
				return broken
			case calls <= 11:
				time.Sleep(41 * time.Millisecond)
			default:
				time.Sleep(time.Millisecond)
			}
			return nil
		})
		result.P99 = result.P99.Round(time.Millisecond)
		want := Result{Calls: 100, Errors: 1, Elapsed: time.Second, Median: time.Millisecond, P99: 41 * time.Millisecond, FirstError: broken}
		if result != want || result.Rate() != 100 {
			t.Errorf("measured %+v, not %+v", result, want)
		}
	})
}

func TestEachCallsEveryKeyOnceOrFails(t *testing.T) {
	plan, calls := Plan{Callers: 7, Keys: 100}, make([]int32, 100)
	faulttest.Must(t, plan.Each(t.Context(), func(_ context.Context, key int, _ []byte) error {
		atomic.AddInt32(&calls[key], 1)
		return nil
	}))
	if slices.Min(calls) != 1 || slices.Max(calls) != 1 {
		t.Errorf("the keys were called %v times", calls)
	}
	broken := errors.New("broken")
	if err := plan.Each(t.Context(), func(context.Context, int, []byte) error { return broken }); !errors.Is(err, broken) {
		t.Errorf("a failure came back as %v", err)
	}
}

func TestCheckRefusesWhatCannotRun(t *testing.T) {
	faulttest.Must(t, Plan{maxCallers, 1, maxInFlight / maxCallers, 1}.Check())
	for _, plan := range []Plan{{0, 1, 1, 1}, {maxCallers + 1, 1, 1, 1}, {1, 0, 1, 1}, {1, 1, -1, 1}, {2, 1, maxInFlight/2 + 1, 1}, {1, 1, 1, 0}} {
		if err := plan.Check(); !errors.Is(err, fault.Invalid) {
			t.Errorf("%+v: %v", plan, err)
		}
	}
}
