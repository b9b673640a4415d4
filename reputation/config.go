package reputation

import (
	"time"

	"example.com/orthant/pki"
)

const (
	defaultPeriod = 5 * time.Second
	// defaultCapacity is sixteen times the largest cube.
	defaultCapacity = 1 << 16
)

// Config tunes a [Table]. A number that is not positive takes its default.
type Config struct {
	// Period is the heartbeat period, 5s by default.
	Period time.Duration
	// Capacity is how many identities are remembered, 65,536 by default.
	Capacity int
	// Pardons, if set, counts those that an identity has ever had. A block ends when that
	// grows. It must be quick, and must not use the table.
	Pardons func(pki.Name) uint64
	// Charged, if set, hears of each offence that counts, and of the tier that results.
	// Like Changed it is called concurrently, and may use the table.
	Charged func(offender pki.Name, evidence Evidence, tier Tier)
	// Changed, if set, hears of each change of tier. One that time or a pardon brings is told at
	// the identity's next dealing, or by [Table.Review].
	Changed func(Change)
}

// Change is an identity's move to another tier.
type Change struct {
	Name     pki.Name
	From, To Tier
	Score    float64
	Reason   string
}

func positiveOr[T int | int64 | time.Duration](value, fallback T) T {
	if value > 0 {
		return value
	}
	return fallback
}
