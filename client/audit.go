package client

import (
	"context"
	"errors"
	"iter"
	"slices"
	"strings"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/audit"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

const (
	// A peer reads a few megabytes for one page.
	auditPageTimeout = 10 * time.Second
	// Only its peer knows how long a log is, and a liar's never ends.
	auditLogPatience = time.Minute
)

// Audit yields the events in all peers' logs that match filter, in time order.
// Only an auditor may. A call appears once for each replica that decided it.
//
// If a log could not be read to its end, the events of the others still come, and
// then one error that names the peers concerned. Unless ctx has a deadline, that
// includes a log that has kept the client waiting for a minute in all. Do not close
// the client from within the loop.
func (c *Client) Audit(ctx context.Context, filter audit.Filter) iter.Seq2[audit.Event, error] {
	return func(yield func(audit.Event, error) bool) {
		end, err := c.begin()
		if err != nil {
			yield(audit.Event{}, err)
			return
		}
		defer end()
		logs, err := c.openLogs(ctx, filter)
		if err != nil {
			yield(audit.Event{}, err)
			return
		}
		for {
			var earliest *peerLog
			for _, log := range logs {
				if log.fill(ctx); len(log.events) > 0 && (earliest == nil || log.events[0].Time.Before(earliest.events[0].Time)) {
					earliest = log
				}
			}
			if earliest == nil {
				break
			}
			if !yield(earliest.events[0], nil) {
				return
			}
			earliest.events = earliest.events[1:]
		}
		if err := incomplete(logs); err != nil {
			yield(audit.Event{}, err)
		}
	}
}

func (c *Client) openLogs(ctx context.Context, filter audit.Filter) ([]*peerLog, error) {
	results, err := c.probe(ctx, (*ledger.State).Peers)
	if err != nil {
		return nil, err
	}
	var logs []*peerLog
	var firstPages sync.WaitGroup
	for _, peer := range c.view.State().Peers() {
		log := &peerLog{view: c.view, peer: peer, filter: filter, err: results.of(peer)}
		logs = append(logs, log)
		firstPages.Go(func() { log.fill(ctx) })
	}
	firstPages.Wait()
	return logs, nil
}

// incomplete says which logs are missing. A denial is the answer only if no peer
// has shown its log, or one peer could pass its silence off as that.
func incomplete(logs []*peerLog) error {
	var causes []string
	var denial error
	for _, log := range logs {
		if log.err != nil {
			causes = append(causes, log.err.Error())
		}
		if errors.Is(log.err, fault.Denied) {
			denial = log.err
		}
	}
	switch {
	case len(causes) == 0:
		return nil
	case denial != nil && !slices.ContainsFunc(logs, func(log *peerLog) bool { return log.started }):
		return denial
	}
	return fault.Unavailable.Errorf("%d of %d logs are missing or cut short: %s", len(causes), len(logs), strings.Join(causes, "; "))
}

// caller is the part of a view that reading a log takes.
type caller interface {
	Call(ctx context.Context, peer pki.Name, lane transport.Lane, method transport.Method, request, reply proto.Message) error
	Judge(sender pki.Name, result error) error
}

// peerLog reads one peer's log, up to where that ended when the reading began.
type peerLog struct {
	view   caller
	peer   pki.Name
	filter audit.Filter

	events    []audit.Event
	started   bool
	next, end uint64
	waited    time.Duration
	err       error
}

// fill fetches pages until there is an event, the end, or an error.
func (l *peerLog) fill(ctx context.Context) {
	for len(l.events) == 0 && l.err == nil && (!l.started || l.next < l.end) {
		if _, bounded := ctx.Deadline(); !bounded && l.waited >= auditLogPatience {
			l.err = fault.Unavailable.Errorf("%s: no end after %s, and no timeout was given", l.peer, auditLogPatience)
			return
		}
		asked := time.Now()
		l.err = l.fetch(ctx)
		l.waited += time.Since(asked)
	}
}

func (l *peerLog) fetch(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, auditPageTimeout)
	defer cancel()
	query := &wire.AuditRequest{
		Subject: string(l.filter.Subject), Key: l.filter.Key, Action: l.filter.Action, Outcome: string(l.filter.Outcome), From: l.next,
	}
	if !l.filter.Since.IsZero() {
		query.SinceMicros = l.filter.Since.UnixMicro()
	}
	var page wire.AuditReply
	if err := l.view.Call(ctx, l.peer, transport.Data, wire.MethodAudit, query, &page); err != nil {
		return err
	}
	if !l.started {
		l.started, l.end = true, page.GetEnd()
	}
	if page.GetNext() <= l.next && l.next < l.end {
		return l.view.Judge(l.peer, wire.ErrMalformed)
	}
	l.next = page.GetNext()
	for _, line := range page.GetLines() {
		// A peer may say what it likes of itself, but not put words in another's log.
		event, err := audit.ParseEvent(line)
		if err != nil || event.Node != l.peer {
			return l.view.Judge(l.peer, wire.ErrMalformed)
		}
		if event.Seq < l.end && l.filter.Match(event) {
			l.events = append(l.events, event)
		}
	}
	return nil
}
