package reputation

import (
	"time"

	"example.com/orthant/pki"
)

// class is a place in a ranking, best first.
type class uint8

const (
	preferred class = iota
	ordinary
	absent
	suspect
	absentSuspect
	blocked
)

// Rank returns names in a new slice, best first: the trusted, other healthy ones, those
// that have not been answering, suspects, and the blocked. Within each class the order
// is kept. A normal peer ranks with the trusted until its first dealing of each period,
// or the first few to earn trust would leave the rest no chance to.
func (t *Table) Rank(names []pki.Name, now time.Time) []pki.Name {
	classes, anyTrusted := make([]class, len(names)), false
	for i, name := range names {
		s := t.peek(name, now)
		classes[i] = s.class(t.config.Period)
		anyTrusted = anyTrusted || classes[i] == preferred && s.tier() == Trusted
	}
	// Otherwise a caller would go round all the peers, and dial each.
	for i := 0; i < len(classes) && !anyTrusted; i++ {
		classes[i] = max(classes[i], ordinary)
	}
	ranked := make([]pki.Name, 0, len(names))
	for wanted := preferred; len(ranked) < len(names); wanted++ {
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
	case tier == Normal && (s.dealt || s.offended):
		return ordinary
	default:
		return preferred
	}
}
