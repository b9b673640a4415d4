package convoy

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestThoseWhoComeDuringATripMakeUpTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var trips [][]int
		c := New(3, func(items []int) error {
			trips = append(trips, slices.Clone(items))
			time.Sleep(time.Second)
			return fmt.Errorf("trip %d", len(trips))
		})
		var callers sync.WaitGroup
		started, heard := time.Now(), make([]string, 6)
		for i := range heard {
			callers.Go(func() { heard[i] = fmt.Sprint(c.Join(i), " at ", time.Since(started)) })
			synctest.Wait()
		}
		callers.Wait()
		want := "[[0] [1 2 3] [4 5]] [trip 1 at 1s trip 2 at 2s trip 2 at 2s trip 2 at 2s trip 3 at 3s trip 3 at 3s]"
		if got := fmt.Sprint(trips, heard); got != want {
			t.Errorf("got %s", got)
		}
	})
}

func TestEveryItemIsRunOnceBeforeItsCallerReturns(t *testing.T) {
	var total int // the race detector sees it if trips overlap
	c := New(5, func(items []*int) error {
		for _, runs := range items {
			*runs++
			total++
		}
		return nil
	})
	var callers sync.WaitGroup
	for range 20 {
		callers.Go(func() {
			for range 100 {
				var runs int
				if err := c.Join(&runs); err != nil || runs != 1 {
					t.Errorf("it ran %d times: %v", runs, err)
				}
			}
		})
	}
	if callers.Wait(); total != 2000 {
		t.Errorf("%d items ran", total)
	}
}
