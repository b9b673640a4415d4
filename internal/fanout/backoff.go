package fanout

import (
	"context"
	"math/rand/v2"
	"time"

	"example.com/orthant/internal/fault"
)

const (
	firstPause   = 10 * time.Millisecond
	longestPause = time.Second
)

// Backoff paces the retries of one operation. The zero value is ready to use.
type Backoff struct{ pause time.Duration }

// Wait pauses after a failure, for longer each time and for as long as cause asks
// up to a limit. It reports whether ctx still allows another try.
func (b *Backoff) Wait(ctx context.Context, cause error) bool {
	b.pause = min(max(2*b.pause, firstPause, fault.RetryAfter(cause)), longestPause)
	jitter := rand.N(b.pause / 2) //nolint:gosec // it only keeps callers from retrying in step
	return Sleep(ctx, b.pause+jitter)
}

// Sleep pauses, and reports whether ctx lasted that long.
func Sleep(ctx context.Context, pause time.Duration) bool {
	timer := time.NewTimer(pause)
	defer timer.Stop()
	select {
	case <-timer.C:
		return ctx.Err() == nil
	case <-ctx.Done():
		return false
	}
}
