// Package limit has the token buckets behind every rate limit, in bounded memory.
//
// A rate is given with each use, so it may change at any time. Nothing here reads a
// clock, and a time that runs backwards stands still.
package limit

import (
	"time"

	"golang.org/x/time/rate"
)

// The shortest wait keeps a limited caller from spinning, and survives rounding.
const minWait = time.Millisecond

// Rate is how fast a bucket fills, and how much it holds.
type Rate struct {
	PerSecond float64
	Burst     int
}

// Bucket is one caller's allowance. The zero value is full. It is not safe for concurrent use.
type Bucket struct {
	limiter *rate.Limiter
	rate    Rate
	asOf    time.Time
}

// Left returns what the bucket holds, which is negative while it is in debt.
func (b *Bucket) Left(r Rate, now time.Time) float64 {
	// The limiter pays out twice for time that it is shown out of order, as concurrent
	// callers would show it.
	if now.After(b.asOf) {
		b.asOf = now
	}
	if b.limiter == nil {
		b.limiter = rate.NewLimiter(rate.Limit(r.PerSecond), r.Burst)
	} else if r != b.rate {
		b.limiter.SetLimitAt(b.asOf, rate.Limit(r.PerSecond))
		b.limiter.SetBurstAt(b.asOf, r.Burst)
	}
	b.rate = r
	return b.limiter.TokensAt(b.asOf)
}

// Wait returns how long it is until the bucket holds amount, or zero if it does now. More
// than the burst waits only for a full bucket, so nothing is too large ever to pass.
func (b *Bucket) Wait(r Rate, amount int, now time.Time) time.Duration {
	lacking := float64(min(amount, r.Burst)) - b.Left(r, now)
	if lacking <= 0 {
		return 0
	}
	return time.Duration(lacking/r.PerSecond*float64(time.Second)).Truncate(minWait) + minWait
}

// Charge takes amount, even if that leaves a debt.
func (b *Bucket) Charge(r Rate, amount int, now time.Time) {
	b.Left(r, now)
	for ; amount > 0; amount -= r.Burst { // the limiter takes no more at a time
		b.limiter.ReserveN(b.asOf, min(amount, r.Burst))
	}
}

// Take is Charge if Wait is zero. It returns Wait.
func (b *Bucket) Take(r Rate, amount int, now time.Time) time.Duration {
	wait := b.Wait(r, amount, now)
	if wait == 0 {
		b.Charge(r, amount, now)
	}
	return wait
}
