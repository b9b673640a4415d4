package reputation

import (
	"cmp"
	"hash/maphash"
	"slices"
	"sync"
	"time"

	"example.com/orthant/internal/limit"
	"example.com/orthant/pki"
)

// Table is what one observer has seen of others.
type Table struct {
	config Config
	seed   maphash.Seed

	mu      sync.Mutex
	entries map[pki.Name]*entry
}

type entry struct {
	standing
	calls, bytes limit.Bucket
	seen         time.Time // its last dealing
}

// New returns a table in which everyone is a stranger, at 0.75.
func New(config Config) *Table {
	config.Period, config.Capacity = positiveOr(config.Period, defaultPeriod), positiveOr(config.Capacity, defaultCapacity)
	if config.Pardons == nil {
		config.Pardons = func(pki.Name) uint64 { return 0 }
	}
	return &Table{config: config, seed: maphash.MakeSeed(), entries: make(map[pki.Name]*entry)}
}

// Score returns name's score, between 0 and 1.
func (t *Table) Score(name pki.Name, now time.Time) float64 {
	return t.peek(name, now).score
}

// Tier returns the tier of name's score.
func (t *Table) Tier(name pki.Name, now time.Time) Tier {
	return tierOf(t.Score(name, now))
}

// Clean notes a clean dealing. A period with any number of them and no offence
// earns one good mark, when it ends.
func (t *Table) Clean(name pki.Name, now time.Time) {
	t.update(name, now, func(e *entry) { e.clean() })
}

// Answered notes whether name answered a call in time. It never moves the score.
func (t *Table) Answered(name pki.Name, ok bool, now time.Time) {
	t.update(name, now, func(e *entry) { e.answer(ok, t.config.Period) })
}

// Review settles what has fallen due for everyone, so that [Config.Changed] hears of it.
// It returns how many identities each tier has.
func (t *Table) Review(now time.Time) map[Tier]int {
	var changes []Change
	counts := map[Tier]int{}
	t.mu.Lock()
	for name, e := range t.entries {
		changes = t.advance(changes, name, e, now)
		counts[e.tier()]++
	}
	t.mu.Unlock()
	t.announce(changes)
	return counts
}

// update has change work on name's entry, unless the table is full of blocks. It returns
// the tier that results.
func (t *Table) update(name pki.Name, now time.Time, change func(*entry)) Tier {
	t.mu.Lock()
	e := t.place(name, now)
	if e == nil {
		t.mu.Unlock()
		return Normal
	}
	changes := t.advance(nil, name, e, now)
	before := e.standing
	change(e)
	if e.seen = e.asOf; e.blocks > before.blocks {
		e.pardons = t.config.Pardons(name)
	}
	after := e.standing
	t.mu.Unlock()

	t.announce(changes)
	if after.offences == before.offences {
		return after.tier()
	}
	evidence := after.evidence[len(after.evidence)-1]
	if t.config.Charged != nil {
		t.config.Charged(name, evidence, after.tier())
	}
	if after.tier() != before.tier() {
		t.announce([]Change{{name, before.tier(), after.tier(), after.score, evidence.String()}})
	}
	return after.tier()
}

// advance brings e up to now, and adds to changes if that moves it.
func (t *Table) advance(changes []Change, name pki.Name, e *entry, now time.Time) []Change {
	from := e.tier()
	if reason := t.settle(name, &e.standing, now); e.tier() != from {
		changes = append(changes, Change{name, from, e.tier(), e.score, reason})
	}
	return changes
}

// settle brings s up to now, and returns what has moved its score if anything has.
func (t *Table) settle(name pki.Name, s *standing, now time.Time) (reason string) {
	wasBlocked := s.tier() == Blocked
	switch s.advance(now, t.config.Period); {
	case !wasBlocked:
		return "clean dealings"
	case s.tier() == Blocked && t.config.Pardons(name) > s.pardons:
		s.score, s.release = releaseScore, s.asOf
		return "pardoned"
	}
	return "the cool-off is over"
}

func (t *Table) announce(changes []Change) {
	for _, change := range changes {
		if t.config.Changed != nil {
			t.config.Changed(change)
		}
	}
}

// peek returns a copy of name's standing at now, and changes nothing.
func (t *Table) peek(name pki.Name, now time.Time) standing {
	t.mu.Lock()
	defer t.mu.Unlock()
	e, known := t.entries[name]
	if !known {
		return newStanding(now, t.config.Period)
	}
	s := e.standing
	t.settle(name, &s, now)
	return s
}

// place returns name's entry, or nil if the table is full of blocks.
func (t *Table) place(name pki.Name, now time.Time) *entry {
	if e, known := t.entries[name]; known {
		return e
	}
	if len(t.entries) >= t.config.Capacity {
		t.evict(now)
	}
	if len(t.entries) >= t.config.Capacity {
		return nil
	}
	t.entries[name] = &entry{standing: newStanding(now, t.config.Period), seen: now}
	return t.entries[name]
}

// evict forgets an eighth of the table, which spreads the cost of sorting it. The
// longest idle go first, the tarnished last, and the blocked never.
func (t *Table) evict(now time.Time) {
	type victim struct {
		name      pki.Name
		tarnished int
		idle      time.Duration
	}
	var victims []victim
	for name, e := range t.entries {
		if e.tier() == Blocked && now.Before(e.release) {
			continue
		}
		v := victim{name: name, idle: now.Sub(e.seen)}
		if e.tarnished() {
			v.tarnished = 1
		}
		victims = append(victims, v)
	}
	slices.SortFunc(victims, func(a, b victim) int {
		return cmp.Or(cmp.Compare(a.tarnished, b.tarnished), cmp.Compare(b.idle, a.idle))
	})
	for _, v := range victims[:min(len(victims), t.config.Capacity/8+1)] {
		delete(t.entries, v.name)
	}
}
