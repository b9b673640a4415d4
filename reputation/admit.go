package reputation

import (
	"time"

	"golang.org/x/time/rate"

	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// minRetryAfter keeps a limited caller from spinning, and survives rounding.
const minRetryAfter = time.Millisecond

// Admit counts one call by name, and returns its tier with or without an error.
// A blocked caller is denied. One over its rate is told that the service is
// unavailable, and when to retry; that is no offence.
func (t *Table) Admit(name pki.Name, now time.Time) (Tier, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	e, kept := t.touch(name, now)
	tier := e.tier()
	switch {
	case !kept:
		return tier, fault.Unavailable.Errorf("too many identities are blocked to admit another").
			WithRetryAfter(t.config.Period)
	case tier == Blocked:
		wait := max(e.release.Sub(e.asOf).Round(time.Second), time.Second)
		return tier, fault.Denied.Errorf("%s is blocked for misconduct, for another %s", name, wait)
	}

	limit, burst := t.config.Rate, t.config.Burst
	slowed := tier == Suspect
	if slowed {
		limit, burst = t.config.SuspectRate, t.config.SuspectBurst
	}
	// The limiter gets asOf and not now: it pays out twice for time that it is
	// shown out of order, as concurrent callers would show it.
	if e.limiter == nil {
		e.limiter = rate.NewLimiter(rate.Limit(limit), burst)
	} else if e.slowed != slowed {
		e.limiter.SetLimitAt(e.asOf, rate.Limit(limit))
		e.limiter.SetBurstAt(e.asOf, burst)
	}
	e.slowed = slowed
	if e.limiter.AllowN(e.asOf, 1) {
		return tier, nil
	}
	wait := time.Duration((1 - e.limiter.TokensAt(e.asOf)) / limit * float64(time.Second))
	return tier, fault.Unavailable.Errorf("%s is over its rate limit of %g calls a second", name, limit).
		WithRetryAfter(wait.Truncate(minRetryAfter) + minRetryAfter)
}
