package reputation

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"example.com/orthant/pki"
)

// Table is what one observer has seen of others. It lives in memory.
type Table struct {
	config Config

	mu      sync.Mutex
	entries map[pki.Name]*entry
}

type entry struct {
	standing
	limiter *rate.Limiter // nil until the identity first calls
	slowed  bool          // limiter is set for a suspect
}

// New returns a table in which everyone is a stranger, at 0.75.
func New(config Config) *Table {
	return &Table{config: config.withDefaults(), entries: make(map[pki.Name]*entry)}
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
	t.mu.Lock()
	defer t.mu.Unlock()
	e, _ := t.touch(name, now)
	e.clean()
}

// Report charges name with an offence that the caller saw for itself, and
// returns the tier that results.
func (t *Table) Report(name pki.Name, offence Offence, now time.Time) Tier {
	t.mu.Lock()
	defer t.mu.Unlock()
	e, _ := t.touch(name, now)
	e.offend(offence)
	return e.tier()
}

// Answered notes whether name answered a call in time. It never moves the score.
func (t *Table) Answered(name pki.Name, ok bool, now time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	e, _ := t.touch(name, now)
	e.answer(ok, t.config.Period)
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
	s.advance(now, t.config.Period)
	return s
}

// touch returns name's entry, brought up to now. The entry is not kept if the
// table is full of blocks.
func (t *Table) touch(name pki.Name, now time.Time) (e *entry, kept bool) {
	if e, known := t.entries[name]; known {
		e.advance(now, t.config.Period)
		return e, true
	}
	if len(t.entries) >= t.config.Capacity {
		t.evict(now)
	}
	e = &entry{standing: newStanding(now, t.config.Period)}
	if len(t.entries) >= t.config.Capacity {
		return e, false
	}
	t.entries[name] = e
	return e, true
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
		v := victim{name: name, idle: now.Sub(e.asOf)}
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
