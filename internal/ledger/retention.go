package ledger

import (
	"cmp"
	"time"
)

const (
	// A year's review, with a month to do it in.
	defaultAuditAge  = 400 * 24 * time.Hour
	defaultAuditSize = 10 << 30
	maxAuditAge      = 100 * maxDelay
	minAuditSize     = 64 << 10
)

// Retention says when an audit log's oldest segments go. It is the admins' choice and not a
// keeper's own, who could otherwise shed its past and call that retention.
type Retention struct {
	Age  time.Duration `json:"age_ns"`
	Size int64         `json:"bytes"` // on disk
}

// Retention returns the limits, with defaults in place of zeros.
func (s Settings) Retention() Retention {
	return Retention{cmp.Or(s.AuditMaxAge, defaultAuditAge), cmp.Or(s.AuditMaxSize, defaultAuditSize)}
}

// LeanestRetention returns the lowest limits that have ever been in force.
func (s *State) LeanestRetention() Retention { return cmp.Or(s.leanest, Settings{}.Retention()) }

func (r Retention) least(other Retention) Retention {
	return Retention{min(r.Age, other.Age), min(r.Size, other.Size)}
}
