package reputation

import (
	"cmp"
	"slices"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// Record is all that a table knows of an identity's conduct. Its JSON is a stored format.
type Record struct {
	Name     pki.Name   `json:"name"`
	Score    float64    `json:"score"`
	Offences int        `json:"offences,omitempty"` // all that have counted
	Evidence []Evidence `json:"evidence,omitempty"` // of the last four, oldest first
	Blocks   int        `json:"blocks,omitempty"`
	Release  time.Time  `json:"release,omitzero"` // the end of the last block
	Pardons  uint64     `json:"pardons,omitempty"`

	// The period under way, which a later process may have to settle.
	PeriodEnd time.Time `json:"period_end"`
	Dealt     bool      `json:"dealt,omitempty"`
	Offended  bool      `json:"offended,omitempty"`
}

// Tier returns the tier of the record's score.
func (r Record) Tier() Tier { return tierOf(r.Score) }

func (r Record) lastOffence() time.Time {
	if len(r.Evidence) == 0 {
		return time.Time{}
	}
	return r.Evidence[len(r.Evidence)-1].Time
}

func (s *standing) record(name pki.Name) Record {
	return Record{name, s.score, s.offences, slices.Clone(s.evidence), s.blocks, s.release, s.pardons, s.periodEnd, s.dealt, s.offended}
}

// Records returns those of all the identities that the table knows, by name.
func (t *Table) Records(now time.Time) []Record {
	t.mu.Lock()
	records := make([]Record, 0, len(t.entries))
	for name, e := range t.entries {
		s := e.standing
		t.settle(name, &s, now)
		records = append(records, s.record(name))
	}
	t.mu.Unlock()
	slices.SortFunc(records, func(a, b Record) int { return cmp.Compare(a.Name, b.Name) })
	return records
}

// Restore takes the records of an earlier table, or of one that runs beside this. Where both
// know an identity, the one with the later offence counts. It changes nothing if it fails.
func (t *Table) Restore(records []Record, now time.Time) error {
	for _, r := range records {
		if _, err := pki.ParseName(string(r.Name)); err != nil || !(r.Score >= 0 && r.Score <= 1) || r.Blocks < 0 || len(r.Evidence) > maxEvidence {
			return fault.Invalid.Errorf("the record of %.64q makes no sense", r.Name)
		}
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, r := range records {
		if e := t.entries[r.Name]; e != nil && !r.lastOffence().After(e.record(r.Name).lastOffence()) {
			continue
		}
		if e := t.place(r.Name, now); e != nil {
			e.score, e.offences, e.evidence, e.blocks, e.release, e.pardons = r.Score, r.Offences, slices.Clone(r.Evidence), r.Blocks, r.Release, r.Pardons
			e.periodEnd, e.dealt, e.offended = r.PeriodEnd, r.Dealt, r.Offended
			// The clock may have been set back meanwhile.
			if latest := now.Add(t.config.Period); e.periodEnd.After(latest) {
				e.periodEnd = latest
			}
			e.asOf = time.Time{}
		}
	}
	return nil
}
