package fanout_test

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
)

func wantPause(t *testing.T, b *fanout.Backoff, cause error, least time.Duration) time.Duration {
	t.Helper()
	start := time.Now()
	again := b.Wait(t.Context(), cause)
	paused := time.Since(start)
	if !again || paused < least || paused >= least*3/2 {
		t.Fatalf("paused %v and returned %t, want %v and up to half as much again", paused, again, least)
	}
	return paused
}

func TestBackoffDoublesUpToASecondAndStaysOutOfStep(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var b fanout.Backoff
		for least := 10 * time.Millisecond; least < time.Second; least *= 2 {
			wantPause(t, &b, errors.New("down"), least)
		}
		pauses := map[time.Duration]bool{}
		for range 100 {
			pauses[wantPause(t, &b, nil, time.Second)] = true
		}
		if len(pauses) == 1 {
			t.Error("the pauses have no jitter")
		}
	})
}

func TestBackoffHeedsRetryAfterUpToASecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		busy := fault.Unavailable.Errorf("slow down")
		wantPause(t, new(fanout.Backoff), busy.WithRetryAfter(300*time.Millisecond), 300*time.Millisecond)
		wantPause(t, new(fanout.Backoff), busy.WithRetryAfter(never), time.Second)
	})
}

func TestNoRetryOutlastsItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		start := time.Now()
		if new(fanout.Backoff).Wait(ctx, nil) || time.Since(start) != time.Millisecond || fanout.Sleep(ctx, 0) {
			t.Error("a pause went on after its context ended")
		}
	})
}
