package reputation

import "time"

const (
	defaultPeriod = 5 * time.Second
	// defaultRate is four times what an honest bulk client reaches, and the burst
	// takes four seconds of its calls at once, as after a stall.
	defaultRate  = 200_000
	defaultBurst = 200_000
	// maxRate is a call for each tick of the clock. An infinite rate would make the
	// limiter's tokens NaN, and then no later limit would hold.
	maxRate = 1e9
	// defaultSuspectRate leaves room for heartbeats and light use, by which a
	// suspect earns its way back.
	defaultSuspectRate  = 200
	defaultSuspectBurst = 400
	// defaultCapacity is sixteen times the largest cube, in about 20 MB.
	defaultCapacity = 1 << 16
)

// Config tunes a [Table]. A field that is not positive takes its default.
type Config struct {
	// Period is the heartbeat period, 5s by default.
	Period time.Duration
	// Rate, in calls a second, and Burst limit each trusted or normal identity.
	// Both are 200,000 by default.
	Rate  float64
	Burst int
	// SuspectRate and SuspectBurst limit each suspect, by default to 200 and 400,
	// and never to more than Rate and Burst.
	SuspectRate  float64
	SuspectBurst int
	// Capacity is how many identities are remembered, 65,536 by default.
	Capacity int
}

func (c Config) withDefaults() Config {
	c.Period = positiveOr(c.Period, defaultPeriod)
	c.Rate = min(positiveOr(c.Rate, defaultRate), maxRate)
	c.Burst = positiveOr(c.Burst, defaultBurst)
	c.SuspectRate = min(positiveOr(c.SuspectRate, defaultSuspectRate), c.Rate)
	c.SuspectBurst = min(positiveOr(c.SuspectBurst, defaultSuspectBurst), c.Burst)
	c.Capacity = positiveOr(c.Capacity, defaultCapacity)
	return c
}

func positiveOr[T int | float64 | time.Duration](value, fallback T) T {
	if value > 0 {
		return value
	}
	return fallback
}
