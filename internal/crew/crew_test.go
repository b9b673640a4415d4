package crew

import (
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// synctest fails a test that deadlocks, or leaves a goroutine behind.
func TestJobsWaitForNoOtherAndIdleGoroutinesLeave(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var c Crew
		for range 3 {
			var all sync.WaitGroup
			all.Add(10)
			for range 10 {
				c.Go(func() { all.Done(); all.Wait() })
			}
			if synctest.Wait(); len(c.idle) != 10 {
				t.Fatalf("%d goroutines have run 10 jobs at a time", len(c.idle))
			}
		}
		time.Sleep(2*shift + 1)
		if synctest.Wait(); len(c.idle) > 0 || c.due {
			t.Errorf("%d are still there", len(c.idle))
		}
	})
}
