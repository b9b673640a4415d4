package trail

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/audit"
	"example.com/orthant/internal/checkpoint"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/transport"
)

// LogPatience is how long a log may keep an auditor waiting in all, unless that has set a
// timeout. Only its keeper knows how long a log is, and a liar's never ends.
const LogPatience = time.Minute

// cursor reads one log, up to where that ended when the reading began.
type cursor struct {
	Source
	call   func(context.Context, cluster.Log, transport.Method, proto.Message, proto.Message) error
	judge  func(error) error
	filter audit.Filter
	id     uint64

	events    []audit.Event
	started   bool
	next, end uint64
	waited    time.Duration
}

func (r *Reading) cursor(source Source, filter audit.Filter) *cursor {
	judge := func(err error) error { return r.View.Judge(source.Name, err) }
	if source.Role == checkpoint.CARole { // which has no score, and may share its name
		judge = func(err error) error { return fmt.Errorf("from %s: %w", source.Name, err) }
	}
	return &cursor{Source: source, call: r.Call, judge: judge, filter: filter, id: r.ID}
}

// all yields the events that are left.
func (c *cursor) all(ctx context.Context) iter.Seq[audit.Event] {
	return func(yield func(audit.Event) bool) {
		for c.fill(ctx); len(c.events) > 0; c.fill(ctx) {
			event := c.events[0]
			if c.events = c.events[1:]; !yield(event) {
				return
			}
		}
	}
}

// fill fetches pages until there is an event, the end, or an error.
func (c *cursor) fill(ctx context.Context) {
	for len(c.events) == 0 && c.Err == nil && (!c.started || c.next < c.end) {
		if _, bounded := ctx.Deadline(); !bounded && c.waited >= LogPatience {
			c.Err = fault.Unavailable.Errorf("%s: no end after %s, and no timeout was given", c.Name, LogPatience)
			return
		}
		asked := time.Now()
		c.Err = c.fetch(ctx)
		c.waited += time.Since(asked)
	}
}

func (c *cursor) fetch(ctx context.Context) error {
	f := c.filter
	query := &wire.AuditRequest{
		Subject: string(f.Subject), Key: f.Key, Prefix: f.Prefix, Action: f.Action, Outcome: string(f.Outcome), OfCall: f.Call,
		SinceMicros: wire.Micros(f.Since), From: c.next, Call: c.id,
	}
	if !f.Until.IsZero() {
		query.UntilMicros = wire.Micros(f.Until.Add(time.Microsecond - 1))
	}
	var page wire.AuditReply
	if err := c.call(ctx, c.Log, wire.MethodAudit, query, &page); err != nil {
		return err
	}
	if !c.started {
		if page.GetEnd() < c.next {
			reached := c.next
			c.next = 0
			return fault.Unverified.Errorf("%s: its log had %d events and has %d now, so it is read from the start", c.Name, reached, page.GetEnd())
		}
		c.started, c.end = true, page.GetEnd()
	}
	if page.GetNext() <= c.next && c.next < c.end {
		return c.judge(wire.ErrMalformed)
	}
	for _, line := range page.GetLines() {
		// A keeper may say what it likes of itself, but not put words in another's log.
		event, err := audit.ParseEvent(line)
		if err != nil || event.Node != c.Name {
			c.events = nil
			return c.judge(wire.ErrMalformed)
		}
		if event.Seq < c.end && f.Match(event) {
			c.events = append(c.events, event)
		}
	}
	c.next = min(page.GetNext(), c.end)
	return nil
}

// Merge yields the events of several logs in time order.
func Merge(logs []iter.Seq[audit.Event]) iter.Seq[audit.Event] {
	type head struct {
		audit.Event
		next func() (audit.Event, bool)
	}
	return func(yield func(audit.Event) bool) {
		var heads []head
		for _, log := range logs {
			next, stop := iter.Pull(log)
			defer stop()
			if first, ok := next(); ok {
				heads = append(heads, head{first, next})
			}
		}
		for len(heads) > 0 {
			earliest := 0
			for i := range heads {
				if heads[i].Time.Before(heads[earliest].Time) {
					earliest = i
				}
			}
			if !yield(heads[earliest].Event) {
				return
			}
			var more bool
			if heads[earliest].Event, more = heads[earliest].next(); !more {
				heads = slices.Delete(heads, earliest, earliest+1)
			}
		}
	}
}
