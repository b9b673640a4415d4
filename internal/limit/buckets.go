package limit

import (
	"maps"
	"net/netip"
	"sync"
	"time"
)

const (
	// About 12 MB. Only callers that have used part of their allowance need a place.
	capacity   = 1 << 16
	sweepPause = time.Second
)

// Buckets has a [Bucket] for each caller. Those for whom there is no room share one. The
// zero value is ready, and safe for concurrent use.
type Buckets[Caller comparable] struct {
	mu       sync.Mutex
	each     map[Caller]*Bucket
	overflow Bucket
	swept    time.Time
}

// Take is [Bucket.Take] for one caller.
func (b *Buckets[Caller]) Take(caller Caller, r Rate, amount int, now time.Time) time.Duration {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.place(caller, now).Take(r, amount, now)
}

// Charge is [Bucket.Charge] for one caller.
func (b *Buckets[Caller]) Charge(caller Caller, r Rate, amount int, now time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.place(caller, now).Charge(r, amount, now)
}

func (b *Buckets[Caller]) place(caller Caller, now time.Time) *Bucket {
	bucket := b.find(caller, now)
	if bucket == nil {
		bucket = new(Bucket)
		b.each[caller] = bucket
	}
	return bucket
}

// Wait is [Bucket.Wait] for one caller. It gives a stranger no place, so the caller may be forged.
func (b *Buckets[Caller]) Wait(caller Caller, r Rate, amount int, now time.Time) time.Duration {
	b.mu.Lock()
	defer b.mu.Unlock()
	if bucket := b.find(caller, now); bucket != nil {
		return bucket.Wait(r, amount, now)
	}
	return 0
}

// find returns nil for a stranger for whom there is room.
func (b *Buckets[Caller]) find(caller Caller, now time.Time) *Bucket {
	if bucket := b.each[caller]; bucket != nil {
		return bucket
	}
	if b.each == nil {
		b.each = map[Caller]*Bucket{}
	}
	if len(b.each) >= capacity && now.Sub(b.swept) >= sweepPause {
		b.swept = now
		maps.DeleteFunc(b.each, func(_ Caller, bucket *Bucket) bool {
			return bucket.Left(bucket.rate, now) >= float64(bucket.rate.Burst)
		})
	}
	if len(b.each) >= capacity {
		return &b.overflow
	}
	return nil
}

// Source returns what an address counts as: itself, or for IPv6 its network, all of which
// one host may own.
func Source(address netip.Addr) netip.Prefix {
	address = address.Unmap().WithZone("")
	source, _ := address.Prefix(min(address.BitLen(), 64)) // fails only for more bits than it has
	return source
}
