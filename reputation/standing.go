package reputation

import (
	"math"
	"slices"
	"time"
)

const (
	// firstScore is a stranger's: normal, and three clean periods from trusted.
	firstScore = 0.75
	// releaseScore follows a block: suspect, and one forgery from the next block.
	releaseScore = 0.4
	// firstCoolOff is short, because a failing disk or card can cause one block.
	firstCoolOff = 5 * time.Minute
	// maxDoublings keeps a cool-off within a time.Duration; it ends at 228 days.
	maxDoublings = 16

	// absentAbove is passed by two misses in a row, and not by one.
	absentAbove = 0.6
	// missHalfLife, in periods, lets a peer that nobody calls be tried again.
	missHalfLife = 6
)

// standing is all the evidence about one identity, as of a moment.
type standing struct {
	asOf  time.Time
	score float64

	periodEnd time.Time // periods count from the first contact
	dealt     bool      // this period has had a clean dealing
	offended  bool      // this period has had an offence
	refused   int       // calls over the limit in this period
	denied    []uint64  // hashes of the keys that were denied in this period

	offences int
	evidence []Evidence // replaced and never edited, since copies share it
	blocks   int        // how many times it has been blocked
	release  time.Time
	pardons  uint64 // when the last block began

	misses   float64 // moving average of unanswered calls, as of answered
	answered time.Time
}

func newStanding(now time.Time, period time.Duration) standing {
	return standing{asOf: now, score: firstScore, periodEnd: now.Add(period), answered: now}
}

func (s *standing) tier() Tier { return tierOf(s.score) }

// advance settles what has fallen due by now. A period earns its good mark only
// once it is over, because until then an offence can still spoil it.
func (s *standing) advance(now time.Time, period time.Duration) {
	if !now.After(s.asOf) {
		return
	}
	s.asOf = now
	if !now.Before(s.periodEnd) {
		if s.dealt && !s.offended {
			s.mark(1)
		}
		s.dealt, s.offended, s.refused, s.denied = false, false, 0, nil
		s.periodEnd = now.Add(period - now.Sub(s.periodEnd)%period)
	}
	if s.tier() == Blocked && !now.Before(s.release) {
		s.score = releaseScore
	}
}

func (s *standing) mark(behaviour float64) { s.score = 0.9*s.score + 0.1*behaviour }

func (s *standing) clean() {
	if s.tier() != Blocked {
		s.dealt = true
	}
}

// offend ignores the blocked, so that calls already in flight when a block
// starts do not lengthen it.
func (s *standing) offend(offence Offence, detail string) {
	if s.tier() == Blocked {
		return
	}
	s.offended = true
	s.offences++
	s.evidence = append(slices.Clip(s.evidence[max(len(s.evidence)-maxEvidence+1, 0):]), Evidence{s.asOf, offence, clip(detail)})
	for range offence.weight() {
		s.mark(0)
	}
	if s.tier() == Blocked {
		s.release = s.asOf.Add(firstCoolOff << min(s.blocks, maxDoublings))
		s.blocks++
	}
}

// tarnished reports whether forgetting the identity would do it a favour.
func (s *standing) tarnished() bool { return s.score < firstScore || s.blocks > 0 }

func (s *standing) answer(ok bool, period time.Duration) {
	s.misses, s.answered = s.fadedMisses(period)/2, s.asOf
	if !ok {
		s.misses += 0.5
	}
}

func (s *standing) absent(period time.Duration) bool {
	return s.fadedMisses(period) > absentAbove
}

func (s *standing) fadedMisses(period time.Duration) float64 {
	periods := float64(s.asOf.Sub(s.answered)) / float64(period)
	return s.misses * math.Exp2(-periods/missHalfLife)
}
