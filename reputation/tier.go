// Package reputation scores others by first-hand evidence, and limits their calls.
//
// Start at [New]. Pass each incoming call through [Table.Admit], and tell the
// table how dealings went: [Table.Clean] for good ones, [Table.Report] for
// misconduct. Slowness and silence are not misconduct. They go to
// [Table.Answered], which affects only [Table.Rank]. [Table.Records] and
// [Table.Restore] carry a table over a restart.
//
// Nothing here reads a clock. A [Table] is safe for concurrent use, and takes a
// time that runs backwards as standing still.
package reputation

// Tier is a band of scores, and decides how an identity is treated.
type Tier string

// The tiers, best first.
const (
	Trusted Tier = "trusted" // above 0.8: preferred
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
