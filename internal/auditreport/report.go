// Package auditreport sums up a period of the audit trail in one HTML page, which loads
// nothing and runs nothing.
//
// A [Report] takes any number of events in bounded memory, and is for one goroutine.
package auditreport

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/internal/trail"
	"example.com/orthant/pki"
)

const (
	// Rows of a ranking, and of a list of the latest.
	ranked, listed = 20, 100
	// A dishonest node can make up any number of names. Further ones count as one.
	maxTallies = 1 << 16
	others     = "(others)"
)

// Report is one that is being made.
type Report struct {
	Cluster      pki.Name
	Auditor      pki.Name
	Since, Until time.Time // the period; Since is zero for all time
	Promotions   int       // from normal to trusted

	folder   trail.Folder
	total    tally
	byName   map[pki.Name]*tally
	refusals map[refusal]*tally
	timeline timeline

	denials, tiers, certificates, integrity latest
}

type tally struct {
	Calls, Reads, Writes, Denied int
	Last                         time.Time
}

type refusal struct {
	Subject pki.Name
	Action  string
}

// latest keeps the last entries of a kind.
type latest struct {
	entries []audit.Entry
	Count   int
}

func (l *latest) add(e audit.Entry) {
	l.entries, l.Count = append(l.entries[max(len(l.entries)+1-listed, 0):], e), l.Count+1
}

// Newest returns them, newest first.
func (l latest) Newest() []audit.Entry {
	newest := slices.Clone(l.entries)
	slices.Reverse(newest)
	return newest
}

// New returns the report on a period.
func New(since, until time.Time) *Report {
	return &Report{
		Since: since, Until: until, folder: trail.Folder{Hold: trail.Skew, Fold: true},
		byName: map[pki.Name]*tally{}, refusals: map[refusal]*tally{},
	}
}

// Add takes the events of all logs in time order.
func (r *Report) Add(e audit.Event) {
	if !(audit.Filter{Since: r.Since, Until: r.Until}).Match(e) {
		return
	}
	r.folder.Add(e, e.Time)
	for entry := range r.folder.Due(e.Time) {
		r.count(entry)
	}
}

func (r *Report) count(e audit.Entry) {
	switch e.Action {
	case "tier", "quarantine":
		// Every newcomer earns trust at each peer, which would crowd out the changes that matter.
		if strings.HasPrefix(e.Reason, "normal to trusted") {
			r.Promotions++
		} else {
			r.tiers.add(e)
		}
		return
	case "gap", "reset", "witness", "retention", "dispute":
		r.integrity.add(e)
		return
	case "reputation", "crl": // no calls, and part of the lists above and below
		return
	case "invite", "enroll", "renew", "readmit", "revoke", "rotate", "recall":
		r.certificates.add(e)
	}
	calls, subject := max(e.Count, 1), pki.Name(label(string(e.Subject)))
	r.total.add(e, calls)
	r.timeline.add(e.Time, calls, e.Outcome == audit.Deny)
	if e.Subject != "" {
		tallyOf(r.byName, subject, others).add(e, calls)
	}
	if e.Outcome == audit.Deny {
		r.denials.add(e)
		tallyOf(r.refusals, refusal{subject, label(e.Action)}, refusal{others, others}).add(e, calls)
	}
}

// label returns a copy that is no longer than any real name, and holds on to no line.
func label(text string) string { return strings.Clone(text[:min(len(text), 64)]) }

func tallyOf[K comparable](tallies map[K]*tally, key, overflow K) *tally {
	if tallies[key] == nil && len(tallies) >= maxTallies {
		key = overflow
	}
	if tallies[key] == nil {
		tallies[key] = &tally{}
	}
	return tallies[key]
}

func (t *tally) add(e audit.Entry, calls int) {
	t.Calls, t.Last = t.Calls+calls, e.Time
	switch {
	case e.Outcome == audit.Deny:
		t.Denied += calls
	case e.Action == "read":
		t.Reads++
	case e.Action == "write" || e.Action == "delete":
		t.Writes++
	}
}

type rank[K any] struct {
	Of K
	tally
}

// ranking returns the keys with the most calls.
func ranking[K comparable](tallies map[K]*tally) (top []rank[K]) {
	keys := slices.SortedFunc(maps.Keys(tallies), func(a, b K) int {
		return cmp.Or(cmp.Compare(tallies[b].Calls, tallies[a].Calls), tallies[b].Last.Compare(tallies[a].Last))
	})
	for _, key := range keys[:min(len(keys), ranked)] {
		top = append(top, rank[K]{key, *tallies[key]})
	}
	return top
}
