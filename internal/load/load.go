// Package load calls a store as fast as it answers, and measures that.
//
// Each caller starts its next call when its last has ended, so a latency is that of
// the store under so many callers, and not under a given rate.
package load

import (
	"context"
	crand "crypto/rand"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"
	"golang.org/x/sync/errgroup"

	"example.com/orthant/internal/fault"
)

const (
	maxCallers = 4096
	// What all callers may hold at once, of values that they have read.
	maxInFlight = 1 << 30
	// Values are cut from one stretch of noise, at offsets up to this.
	noiseSlack = 4 << 20
	// A slower call counts as this.
	maxLatency = time.Hour
)

// Plan says how hard to call.
type Plan struct {
	Callers  int
	Keys     int
	Size     int64 // of a value
	Duration time.Duration
}

// Call acts on a key, given by its number. The value is random, and must not be modified.
type Call func(ctx context.Context, key int, value []byte) error

// Result is what a run has measured. Calls that failed count only in Errors.
type Result struct {
	Calls, Errors int64
	Elapsed       time.Duration
	Median, P99   time.Duration
	FirstError    error
}

// Rate returns the calls that succeeded in a second.
func (r Result) Rate() float64 { return float64(r.Calls) / r.Elapsed.Seconds() }

// Check fails if the plan is empty or past a limit.
func (p Plan) Check() error {
	switch {
	case p.Callers < 1 || p.Callers > maxCallers:
		return fault.Invalid.Errorf("there must be from 1 to %d callers, not %d", maxCallers, p.Callers)
	case p.Keys < 1:
		return fault.Invalid.Errorf("there must be at least one key, not %d", p.Keys)
	case p.Size < 0 || p.Size > maxInFlight/int64(p.Callers):
		return fault.Invalid.Errorf("the values of all callers together must be within %d GiB", maxInFlight>>30).WithHint("lower the size or the callers")
	case p.Duration <= 0:
		return fault.Invalid.Errorf("the duration must be above zero")
	}
	return nil
}

// Each makes one call for each key, and stops at the first that fails.
func (p Plan) Each(ctx context.Context, call Call) error {
	var next atomic.Int64
	value := p.values()
	callers, ctx := errgroup.WithContext(ctx)
	for range p.Callers {
		callers.Go(func() (err error) {
			for key := int(next.Add(1)) - 1; key < p.Keys && err == nil; key = int(next.Add(1)) - 1 {
				if err = ctx.Err(); err == nil {
					err = call(ctx, key, value())
				}
			}
			return err
		})
	}
	return callers.Wait()
}

// Run calls on random keys until the duration is over or ctx ends. Calls that are under way
// at the end of the duration finish, and count.
func (p Plan) Run(ctx context.Context, call Call) Result {
	var (
		mu        sync.Mutex
		result    Result
		latencies = hdrhistogram.New(1, maxLatency.Microseconds(), 3)
		callers   sync.WaitGroup
	)
	note := func(took time.Duration, err error) {
		mu.Lock()
		defer mu.Unlock()
		if err == nil {
			_ = latencies.RecordValue(min(took, maxLatency).Microseconds()) // it is in range
		} else if result.Errors++; result.FirstError == nil {
			result.FirstError = err
		}
	}
	value, started := p.values(), time.Now()
	for range p.Callers {
		callers.Go(func() {
			for ctx.Err() == nil {
				began := time.Now()
				err := call(ctx, rand.IntN(p.Keys), value()) //nolint:gosec // it only spreads the load
				ended := time.Now()
				if note(ended.Sub(began), err); ended.Sub(started) >= p.Duration {
					return
				}
			}
		})
	}
	callers.Wait()
	result.Calls, result.Elapsed = latencies.TotalCount(), time.Since(started)
	result.Median = time.Duration(latencies.ValueAtPercentile(50)) * time.Microsecond
	result.P99 = time.Duration(latencies.ValueAtPercentile(99)) * time.Microsecond
	return result
}

// values returns a source that costs a run nothing, and that no store can compress.
func (p Plan) values() func() []byte {
	noise := make([]byte, p.Size+noiseSlack)
	crand.Read(noise)
	return func() []byte { return noise[rand.IntN(noiseSlack):][:p.Size:p.Size] } //nolint:gosec // it only varies the values
}
