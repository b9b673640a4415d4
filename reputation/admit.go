package reputation

import (
	"fmt"
	"math"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/limit"
	"example.com/orthant/pki"
)

const (
	// Several times what a client reaches that does nothing else.
	defaultCalls = 100_000
	defaultBytes = 1 << 30
	// A suspect has room for light use, by which it earns its way back.
	suspectCalls = 200
	suspectBytes = 4 << 20
	// A bucket holds this many seconds' worth, as after a stall.
	burstSeconds = 2
	// Far above any machine, and far from overflowing a burst.
	maxRate = 1 << 40

	// Refusals make the advised wait grow, up to this.
	longestPause = time.Second
	// Callers who wait as they are told have each call refused once in that time. So this
	// many a second are more than one identity has under way, in all its processes.
	floodRefusals = 4000
)

// Limits is what an identity of the normal tier may use each second. A trusted one gets
// twice that, and a suspect at most 200 calls and 4 MiB. A field that is not positive takes
// its default.
type Limits struct {
	Calls int   // 100,000 by default
	Bytes int64 // of requests and replies together; 1 GiB by default
}

// DefaultLimits returns what zero Limits stand for.
func DefaultLimits() Limits { return Limits{defaultCalls, defaultBytes} }

func (l Limits) of(tier Tier) (calls, bytes limit.Rate) {
	c, b := min(int64(positiveOr(l.Calls, defaultCalls)), maxRate), min(positiveOr(l.Bytes, defaultBytes), maxRate)
	switch tier {
	case Trusted:
		c, b = 2*c, 2*b
	case Suspect, Blocked:
		c, b = min(c, suspectCalls), min(b, suspectBytes)
	case Normal:
	}
	return perSecond(c), perSecond(b)
}

func perSecond(amount int64) limit.Rate {
	return limit.Rate{PerSecond: float64(amount), Burst: int(min(burstSeconds*amount, math.MaxInt))}
}

// Admit counts one call of size bytes by name, and returns its tier with or without an
// error. A blocked caller is denied. One over its limits is told that the service is
// unavailable, and when to retry; that is an offence only if it keeps calling regardless.
func (t *Table) Admit(name pki.Name, limits Limits, size int, now time.Time) (Tier, error) {
	var err error = errFull
	tier := t.update(name, now, func(e *entry) { err = e.admit(name, limits, size, t.config.Period) })
	return tier, err
}

var errFull = fault.Unavailable.Errorf("too many identities are blocked to admit another").WithRetryAfter(defaultPeriod)

// Refusal returns the denial for a blocked identity, and otherwise nil. It counts no call.
func (t *Table) Refusal(name pki.Name, now time.Time) error {
	s := t.peek(name, now)
	return s.refusal(name)
}

func (s *standing) refusal(name pki.Name) error {
	if s.tier() != Blocked {
		return nil
	}
	return fault.Denied.Errorf("%s is blocked for misconduct, for another %s", name, max(s.release.Sub(s.asOf).Round(time.Second), time.Second)).
		WithHint("an admin can end that with peer reputation pardon " + string(name))
}

// Spend counts the bytes of a reply. They delay name's later calls.
func (t *Table) Spend(name pki.Name, limits Limits, size int, now time.Time) {
	t.update(name, now, func(e *entry) {
		_, bytes := limits.of(e.tier())
		e.bytes.Charge(bytes, size, e.asOf)
	})
}

func (e *entry) admit(name pki.Name, limits Limits, size int, period time.Duration) error {
	if err := e.refusal(name); err != nil {
		return err
	}
	calls, bytes := limits.of(e.tier())
	forCalls, forBytes := e.calls.Wait(calls, 1, e.asOf), e.bytes.Wait(bytes, size, e.asOf)
	if forCalls == 0 && forBytes == 0 {
		e.calls.Charge(calls, 1, e.asOf)
		e.bytes.Charge(bytes, size, e.asOf)
		return nil
	}
	// Those that were refused before this one will be back too.
	queue := min(time.Duration(float64(e.refused)/calls.PerSecond*float64(time.Second)), longestPause)
	if e.refused++; e.refused == calls.Burst+int(floodRefusals*max(period, longestPause).Seconds()) {
		e.offend(Flooding, fmt.Sprintf("went on after %d calls were refused in one period", e.refused))
	}
	over := fmt.Sprintf("%.0f calls", calls.PerSecond)
	if forBytes > forCalls {
		over = fmt.Sprintf("%.0f bytes", bytes.PerSecond)
	}
	return fault.Unavailable.Errorf("%s is over its rate limit of %s a second", name, over).WithRetryAfter(max(forCalls, forBytes, queue))
}
