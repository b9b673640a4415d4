// Package reputation scores others by first-hand evidence, and limits their calls.
//
// Start at [New]. Pass each incoming call through [Table.Admit], and tell the
// table how dealings went: [Table.Clean] for good ones, [Table.Report] for
// misconduct. Slowness and silence are not misconduct. They go to
// [Table.Answered], which affects only [Table.Rank].
//
// Nothing here reads a clock. A [Table] is safe for concurrent use, and takes a
// time that runs backwards as standing still.
package reputation

import "strconv"

// Tier is a band of scores, and decides how an identity is treated.
type Tier string

// The tiers, best first.
const (
	Trusted Tier = "trusted" // above 0.8
	Normal  Tier = "normal"  // above 0.5
	Suspect Tier = "suspect" // above 0.3: tightly limited, and a last choice
	Blocked Tier = "blocked" // refused until its cool-off ends
)

func tierOf(score float64) Tier {
	switch {
	case score > 0.8:
		return Trusted
	case score > 0.5:
		return Normal
	case score > 0.3:
		return Suspect
	default:
		return Blocked
	}
}

// Offence is a kind of misconduct.
type Offence uint8

// The offences.
const (
	Malformed Offence = iota + 1 // a message that breaks the protocol
	Forgery                      // a bad signature or hash
)

func (o Offence) String() string {
	switch o {
	case Malformed:
		return "malformed"
	case Forgery:
		return "forgery"
	default:
		return "offence " + strconv.Itoa(int(o))
	}
}

// weight is how many bad marks an offence earns. At four, three forgeries take
// even a perfect score to 0.28.
func (o Offence) weight() int {
	if o == Forgery {
		return 4
	}
	return 1
}
