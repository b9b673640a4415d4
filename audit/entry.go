package audit

import (
	"encoding/json"
	"fmt"
	"time"

	"example.com/orthant/pki"
)

// Entry is one call, as all the logs have it.
type Entry struct {
	// Event is the account that most nodes agree on, as the first of them logged it.
	Event
	Nodes  []pki.Name `json:"nodes"`  // that logged the call, in order of name
	Events int        `json:"events"` // how many it stands for: a node logs a repeated call again
}

// MarshalJSON returns the event's line with the entry's own fields at its end.
func (e Entry) MarshalJSON() ([]byte, error) {
	line := appendBody(appendHead(nil, e.Time, e.Node, e.Seq), e.Event)
	nodes, err := json.Marshal(e.Nodes)
	return fmt.Appendf(line[:len(line)-1], `,"nodes":%s,"events":%d}`, nodes, e.Events), err
}

// Status sums up a [Verdict].
type Status string

// The statuses.
const (
	Intact     Status = "ok"
	Incomplete Status = "incomplete" // nothing is known against the log, but not all of it could be checked
	Failed     Status = "failed"     // it is not what was signed or witnessed
	Gone       Status = "gone"       // it was witnessed, and its keeper is no longer part of the cluster
)

// Verdict is the result of verifying one log. Its texts may quote a dishonest node.
type Verdict struct {
	Node   pki.Name `json:"node"`
	Role   pki.Role `json:"role"` // peer, gateway or ca
	Status Status   `json:"status"`

	First  uint64    `json:"first"`  // the seq of the oldest event that was checked
	Events uint64    `json:"events"` // how many the log has from there on
	From   time.Time `json:"from,omitzero"`
	To     time.Time `json:"to,omitzero"`

	// Witnessed is how many of those events, from the oldest on, another peer has co-signed.
	// The rest stand on their keeper's word.
	Witnessed uint64     `json:"witnessed"`
	Witnesses []pki.Name `json:"witnesses"` // whose checkpoints match

	Problem string `json:"problem,omitempty"` // why it is incomplete or has failed
	// FirstBad is the seq of the first bad event of a log that has failed. If only checkpoints
	// show the fault, that event lies from FirstBad to FirstBadAtMost; otherwise they are equal.
	// Both are nil if the fault is in the proofs, and in no event.
	FirstBad       *uint64 `json:"first_bad,omitempty"`
	FirstBadAtMost *uint64 `json:"first_bad_at_most,omitempty"`

	Gaps  int      `json:"gaps"`  // events in which the log says that others are missing or in doubt
	Notes []string `json:"notes"` // the first of those, retention, and breaks from before the period
}
