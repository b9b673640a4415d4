package reputation

import (
	"time"

	"example.com/orthant/pki"
)

// class is a place in a ranking, best first.
type class uint8

const (
	healthy class = iota
	absent
	suspect
	absentSuspect
	blocked
)

// Rank returns names in a new slice, best first: the healthy, those that have
// not been answering, suspects, and the blocked. Within each class the order is
// kept. Trusted and normal peers are one class, or the first few to earn trust
// would get all the calls, and the rest no chance to earn it.
func (t *Table) Rank(names []pki.Name, now time.Time) []pki.Name {
	classes := make([]class, len(names))
	for i, name := range names {
		s := t.peek(name, now)
		classes[i] = s.class(t.config.Period)
	}
	ranked := make([]pki.Name, 0, len(names))
	for wanted := healthy; len(ranked) < len(names); wanted++ {
		for i, name := range names {
			if classes[i] == wanted {
				ranked = append(ranked, name)
			}
		}
	}
	return ranked
}

func (s *standing) class(period time.Duration) class {
	switch tier, away := s.tier(), s.absent(period); {
	case tier == Blocked:
		return blocked
	case tier == Suspect && away:
		return absentSuspect
	case tier == Suspect:
		return suspect
	case away:
		return absent
	default:
		return healthy
	}
}
