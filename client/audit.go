package client

import (
	"context"
	"iter"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/internal/evidence"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/trail"
	"example.com/orthant/pki"
)

// Audit yields the events in all peers' logs that match filter, in time order.
// Only an auditor may. A call appears once for each replica that decided it; see
// [Client.SearchAudit] for the whole trail, with each call once.
//
// If a log could not be read to its end, the events of the others still come, and
// then one error that names the peers concerned. Unless ctx has a deadline, that
// includes a log that has kept the client waiting for a minute in all. Do not close
// the client from within the loop.
func (c *Client) Audit(ctx context.Context, filter audit.Filter) iter.Seq2[audit.Event, error] {
	return func(yield func(audit.Event, error) bool) {
		err := c.readLogs(ctx, nil, func(reading *trail.Reading) error {
			search := reading.Search(ctx, reading.Peers(), filter)
			for event := range search.Events(ctx) {
				if !yield(event, nil) {
					return nil
				}
			}
			return search.Incomplete(func(trail.Source) bool { return false })
		})
		if err != nil {
			yield(audit.Event{}, err)
		}
	}
}

// AuditQuery says what to look for in the audit trail.
type AuditQuery struct {
	audit.Filter
	Nodes  []string // whose logs to read, where the CA's is "ca"; all if empty
	Each   bool     // give each event an entry of its own
	Follow bool     // go on with new events until the context ends

	// Missed, if set, hears of each log that does not answer and need not: the CA's and the
	// gateways' unless they are among Nodes, and any while following. Without it, a search
	// ends with an error for those too.
	Missed func(error)
	// Idle, if set, is called while following, whenever no entry is ready.
	Idle func()
}

// SearchAudit is [Client.Audit] for the logs of peers, gateways and the CA, with one entry
// for each call. It takes each log at its keeper's word: see [Client.VerifyAudit].
func (c *Client) SearchAudit(ctx context.Context, query AuditQuery) iter.Seq2[audit.Entry, error] {
	return func(yield func(audit.Entry, error) bool) {
		err := c.readLogs(ctx, query.Nodes, func(reading *trail.Reading) error {
			return reading.Query(ctx, trail.Query{
				Filter: query.Filter, Each: query.Each, Follow: query.Follow, Missed: query.Missed, Idle: query.Idle,
			}, func(entry audit.Entry) bool { return yield(entry, nil) })
		})
		if err != nil {
			yield(audit.Entry{}, err)
		}
	}
}

// AuditScope says how much of the audit trail is to be proved. The zero value is all of it.
type AuditScope struct {
	Nodes []string // as in AuditQuery
	// Since starts the period. Each log must reach back to it, or to its own start. The loss
	// of events from before it, as when a disk was replaced, is noted and does not fail it.
	Since time.Time
}

// VerifyAudit holds each log to its own checkpoint and to those that its witnesses have kept.
// It returns the verdicts along with [ErrUnverified] if a log fails, or else [ErrUnavailable]
// if one is incomplete. If visit is set, it is shown the period's events in time order as they
// are checked, and so before it is known whether their log fails.
func (c *Client) VerifyAudit(ctx context.Context, scope AuditScope, visit func(audit.Event)) (verdicts []audit.Verdict, _ error) {
	err := c.gather(ctx, scope, func(gathered *evidence.Trail) error {
		verdicts = gathered.Verify(ctx, visit)
		return evidence.Outcome(verdicts)
	})
	return verdicts, err
}

// ExportAudit copies the logs and all that proves them into a new or empty directory, for
// "peer audit verify" on any machine. If a log does not answer, the export says so, and the
// error is [ErrUnavailable].
func (c *Client) ExportAudit(ctx context.Context, scope AuditScope, dir string) error {
	if err := evidence.CheckVacant(dir); err != nil {
		return err
	}
	return c.gather(ctx, scope, func(gathered *evidence.Trail) error { return gathered.Export(ctx, dir, c.view.Self()) })
}

func (c *Client) gather(ctx context.Context, scope AuditScope, use func(*evidence.Trail) error) error {
	return c.readLogs(ctx, scope.Nodes, func(reading *trail.Reading) error {
		gathered, err := evidence.Gather(ctx, reading, scope.Since)
		if err != nil {
			return err
		}
		return use(gathered)
	})
}

func (c *Client) readLogs(ctx context.Context, nodes []string, use func(*trail.Reading) error) error {
	names := make([]pki.Name, len(nodes))
	for i, node := range nodes {
		var err error
		if names[i], err = pki.ParseName(node); err != nil {
			return err
		}
	}
	end, err := c.begin()
	if err != nil {
		return err
	}
	defer end()
	results, err := c.probe(ctx, (*ledger.State).Peers)
	if err != nil {
		return err
	}
	reading := trail.NewReading(c.view, names, results.of)
	reading.Proof = c.auditProof()
	return use(reading)
}
