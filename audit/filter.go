package audit

import (
	"bytes"
	"strings"
	"time"

	"example.com/orthant/pki"
)

// Filter selects the events that have exactly its values. A zero field selects all.
type Filter struct {
	Subject pki.Name
	Key     string
	Action  string
	Outcome Outcome
	Since   time.Time // at or after
	Until   time.Time // before
	Prefix  string    // of the key
	Call    string
}

// Match reports whether f selects e.
func (f Filter) Match(e Event) bool {
	return (f.Subject == "" || f.Subject == e.Subject) &&
		(f.Key == "" || f.Key == e.Key) &&
		(f.Action == "" || f.Action == e.Action) &&
		(f.Outcome == "" || f.Outcome == e.Outcome) &&
		(f.Call == "" || f.Call == e.Call) &&
		strings.HasPrefix(e.Key, f.Prefix) &&
		(f.Since.IsZero() || !e.Time.Before(f.Since)) &&
		(f.Until.IsZero() || e.Time.Before(f.Until))
}

// pattern is a filter's text fields in their stored spelling. Quotes within
// values are escaped, so no value can pass for a field.
type pattern [][]byte

func (f Filter) pattern() pattern {
	return pattern{
		appendFieldIfSet(nil, "key", f.Key),
		bytes.TrimSuffix(appendFieldIfSet(nil, "key", f.Prefix), []byte{'"'}),
		appendFieldIfSet(nil, "call", f.Call),
		appendFieldIfSet(nil, "subject", f.Subject),
		appendFieldIfSet(nil, "action", f.Action),
		appendFieldIfSet(nil, "outcome", f.Outcome),
	}
}

func (p pattern) match(line []byte) bool {
	for _, field := range p {
		if !bytes.Contains(line, field) {
			return false
		}
	}
	return true
}
