// Package audit keeps a node's record of who did what: JSON lines in a Merkle
// tree (RFC 6962), under checkpoints that the node signs.
//
// Start at [Open]. [Log.Commit] records what must survive a crash, [Log.Append]
// everything else, and [Log.Query] reads both back. Events are numbered from
// zero without holes, and their times never go backwards. Wherever events may be
// missing or not its own, the log says so in an event with the action "gap".
//
// A Log is safe for concurrent use. docs/audit.md describes its files.
package audit

import (
	"bytes"
	"encoding/json"
	"errors"
	"math"
	"time"
	"unicode/utf8"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/logdir"
	"example.com/orthant/pki"
)

// Outcome says whether an action was let through.
type Outcome string

// The outcomes.
const (
	Allow Outcome = "allow"
	Deny  Outcome = "deny"
)

// The actions that the log records by itself.
const (
	gapAction       = "gap"
	handshakeAction = "handshake"
)

// Event is one entry of a log. It must have an Action and an Outcome.
type Event struct {
	Time    time.Time `json:"time"` // set by the log
	Node    pki.Name  `json:"node"` // set by the log
	Seq     uint64    `json:"seq"`  // set by the log
	Action  string    `json:"action"`
	Subject pki.Name  `json:"subject"`
	Key     string    `json:"key"`
	Outcome Outcome   `json:"outcome"`
	Reason  string    `json:"reason"`
	Remote  string    `json:"remote"`

	Call    string   `json:"call,omitempty"`    // the id that a call has on all its replicas
	Writer  pki.Name `json:"writer,omitempty"`  // who signed the record, if not the subject
	Version string   `json:"version,omitempty"` // of the record
	Count   int      `json:"count,omitempty"`   // refusals summed up in this event
	Gateway pki.Name `json:"gateway,omitempty"` // that has acted for the subject
}

// MarshalJSON returns e as a log stores it: one line, with no character that a
// terminal would act on.
func (e Event) MarshalJSON() ([]byte, error) {
	return appendBody(appendHead(nil, e.Time, e.Node, e.Seq), e), nil
}

// ParseEvent reads one line of a log, without its newline, and ignores fields
// that it does not know. The line may come from anyone. The fields may hold any
// text, so escape them before showing them.
func ParseEvent(line []byte) (Event, error) {
	e, err := parseEvent(line)
	if err != nil {
		return Event{}, fault.Invalid.Errorf("malformed audit event: %w", err)
	}
	return e, nil
}

func parseEvent(line []byte) (Event, error) {
	const noSeq = math.MaxUint64
	e := Event{Seq: noSeq}
	switch {
	case len(line) > logdir.MaxLine:
		return e, errors.New("it is past the size limit")
	case !utf8.Valid(line) || bytes.IndexByte(line, '\n') >= 0:
		return e, errors.New("it is not one line of UTF-8")
	case scanLine(line, &e):
	case json.Unmarshal(line, &e) != nil: // Its errors quote the sender's text.
		return e, errors.New("it is not a JSON object with fields of the right types")
	}
	e.Time = e.Time.UTC()
	if e.Time.Year() < 1970 || e.Time.Year() > 9999 {
		return e, errors.New("it has no valid time")
	}
	if _, err := pki.ParseName(string(e.Node)); err != nil {
		return e, errors.New("it has no valid node")
	}
	if e.Seq == noSeq {
		return e, errors.New("it has no valid seq")
	}
	return e, e.check()
}

// check covers the fields that a log's caller sets.
func (e Event) check() error {
	switch {
	case e.Action == "":
		return errors.New("it has no action")
	case e.Outcome != Allow && e.Outcome != Deny:
		return errors.New("its outcome is neither allow nor deny")
	case e.Count < 0:
		return errors.New("its count is negative")
	}
	return nil
}

// clipped returns e with every field within its limit.
func (e Event) clipped() Event {
	e.Action = clip(e.Action, maxNameSize)
	e.Subject = clip(e.Subject, maxNameSize)
	e.Key = clip(e.Key, maxKeySize)
	e.Reason = clip(e.Reason, maxReasonSize)
	e.Remote = clip(e.Remote, maxLabelSize)
	e.Call = clip(e.Call, maxLabelSize)
	e.Writer = clip(e.Writer, maxNameSize)
	e.Gateway = clip(e.Gateway, maxNameSize)
	e.Version = clip(e.Version, maxLabelSize)
	return e
}

// clip cuts text after the character that reaches the limit, and marks the cut.
// The result is past the limit, so a cut key is never taken for a real one.
func clip[T ~string](text T, limit int) T {
	if len(text) <= limit {
		return text
	}
	for offset := range string(text) {
		if offset >= limit {
			return text[:offset] + "…"
		}
	}
	return text
}
