// Package loghost is the keeper's side of an audit log, the same for a peer, a gateway and the
// CA. It shows the log to auditors, proves it to witnesses, and packs and removes old segments.
//
// A Host is safe for concurrent use.
package loghost

import (
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/internal/checkpoint"
	"example.com/orthant/internal/limit"
	"example.com/orthant/internal/logdir"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// Host is an open log.
type Host struct {
	*audit.Log
	// Chain, if it is set before any call, goes with each checkpoint.
	Chain [][]byte

	dir        logdir.Dir
	self       checkpoint.Party
	listing    sync.RWMutex // keeps files from going while the directory is read
	principals atomic.Pointer[Principals]
	noted      limit.Buckets[[sha256.Size]byte]
}

// Open is [audit.Open].
func Open(dir string, self checkpoint.Signer) (*Host, error) {
	log, err := audit.Open(dir, self)
	if err != nil {
		return nil, err
	}
	return &Host{Log: log, dir: logdir.Dir(dir), self: checkpoint.PartyOf(self)}, nil
}

// Sparingly appends e, unless it has appended one about the same topic in the last minute.
func (h *Host) Sparingly(topic string, e audit.Event) error {
	onceAMinute, key, now := limit.Rate{PerSecond: 1.0 / 60, Burst: 1}, sha256.Sum256([]byte(e.Action+" "+topic)), time.Now()
	if h.noted.Wait(key, onceAMinute, 1, now) > 0 {
		return h.Err()
	}
	err := h.Append(e)
	if err == nil {
		h.noted.Take(key, onceAMinute, 1, now)
	}
	return err
}

// noteReading logs a reading once a minute and not for each page, or to follow a log would fill it.
func (h *Host) noteReading(reader audit.Event, call uint64, what string) error {
	reader.Call, reader.Reason = wire.CallID(call), reader.Reason+"; "+what
	if call == 0 {
		return h.Append(reader)
	}
	return h.Sparingly(fmt.Sprint(reader.Subject, " ", call, " ", what), reader)
}

// NoteInspection logs the reading of evidence. A log that cannot write counts it in its gap,
// and is shown all the same: the cause may be what the auditor is looking for.
func (h *Host) NoteInspection(reader audit.Event, call uint64) {
	_ = h.noteReading(reader, call, "verification")
}

// Search shows a page of events to the reader that an allowed event names.
func (h *Host) Search(ctx context.Context, reader audit.Event, query *wire.AuditRequest) (*wire.AuditReply, error) {
	filter := audit.Filter{
		Subject: pki.Name(query.GetSubject()), Key: query.GetKey(), Action: query.GetAction(), Outcome: audit.Outcome(query.GetOutcome()),
		Since: wire.TimeOf(query.GetSinceMicros()), Until: wire.TimeOf(query.GetUntilMicros()), Prefix: query.GetPrefix(), Call: query.GetOfCall(),
	}
	if query.GetFrom() == wire.PastAnyLog {
		return &wire.AuditReply{}, nil
	}
	if err := h.noteReading(reader, query.GetCall(), describe(filter)); err != nil {
		return nil, err
	}
	page, err := h.Query(ctx, filter, query.GetFrom(), wire.LogPage)
	return &wire.AuditReply{Lines: page.Lines, Next: page.Next, End: page.End}, err
}

func describe(f audit.Filter) string {
	words := []string{"query"}
	add := func(name, value string) {
		if value != "" {
			words = append(words, name+"="+value)
		}
	}
	for name, at := range map[string]time.Time{"since": f.Since, "until": f.Until} {
		if !at.IsZero() {
			add(name, at.UTC().Format(time.RFC3339))
		}
	}
	slices.Sort(words)
	add("subject", string(f.Subject))
	add("action", f.Action)
	add("outcome", string(f.Outcome))
	add("call", f.Call)
	add("prefix", f.Prefix)
	add("key", f.Key)
	return strings.Join(words, " ")
}
