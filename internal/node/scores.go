package node

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"example.com/orthant/acl/engine"
	"example.com/orthant/audit"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/guard"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/scorebook"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/reputation"
)

const (
	scoresFile = "scores.json"
	// Offences come in bursts, and each save is of the whole table.
	savePause = 100 * time.Millisecond
)

// scoring is what the peer makes of others.
type scoring struct {
	book             scorebook.Book
	unsaved, changed signal
	tiers            atomic.Pointer[map[reputation.Tier]int]
}

func (n *Node) openScores(mirror *cluster.Mirror) error {
	table := reputation.New(reputation.Config{
		Period: n.config.Heartbeat, Charged: n.logOffence, Changed: n.logTier,
		Pardons: func(name pki.Name) uint64 { return mirror.State().Pardons(name) },
	})
	n.guard.Reputation = table
	n.scoring.book, n.scoring.unsaved, n.scoring.changed = scorebook.Book{Table: table, Path: n.path(scoresFile)}, make(signal, 1), make(signal, 1)
	n.scoring.tiers.Store(&map[reputation.Tier]int{})
	err := n.scoring.book.Load()
	// A quarantine is in the ledger, and the rest is not worth an outage.
	if errors.Is(err, scorebook.ErrDamaged) {
		n.log.Warn("scores and blocks are forgotten", "error", err)
		return nil
	}
	return err
}

func (n *Node) logOffence(offender pki.Name, evidence reputation.Evidence, tier reputation.Tier) {
	n.log.Warn("misconduct", "subject", offender, "offence", evidence.Offence, "error", evidence.Detail, "tier", tier)
	n.metrics.offences.WithLabelValues(string(evidence.Offence)).Inc()
	// A log that cannot take this records the gap.
	_ = n.guard.Audit.Append(audit.Event{Action: "reputation", Subject: offender, Outcome: audit.Deny, Reason: fmt.Sprintf("%s; now %s", evidence, tier)})
	n.scoring.unsaved.raise()
}

func (n *Node) logTier(change reputation.Change) {
	if change.Name == n.view.Name() {
		return
	}
	event := audit.Event{
		Action: "tier", Subject: change.Name, Outcome: audit.Allow,
		Reason: fmt.Sprintf("%s to %s, at %.3f: %s", change.From, change.To, change.Score, change.Reason),
	}
	if regardOf(change.To) != ledger.Fine {
		event.Outcome = audit.Deny
	}
	_ = n.guard.Audit.Append(event) // likewise
	n.metrics.tiers.WithLabelValues(string(change.To)).Inc()
	if change.To == reputation.Blocked {
		n.endpoint.Disconnect(change.Name)
	}
	if regardOf(change.From) != regardOf(change.To) {
		n.log.Warn("tier has changed", "name", change.Name, "from", change.From, "to", change.To, "reason", change.Reason)
		n.scoring.unsaved.raise()
		n.scoring.changed.raise()
	}
}

// keepScores settles the table once a period, and saves it after each offence and when ctx ends.
func (n *Node) keepScores(ctx context.Context) {
	ticker := time.NewTicker(n.config.Heartbeat)
	defer ticker.Stop()
	for running := true; running; {
		select {
		case <-ticker.C:
			n.scoring.tiers.Store(new(n.guard.Reputation.Review(time.Now())))
			continue
		case <-n.scoring.unsaved:
		case <-ctx.Done():
			running = false
		}
		if err := n.scoring.book.Save(); err != nil {
			n.failures.Do(func() { n.log.Warn("cannot save the scores", "error", err) })
		}
		fanout.Sleep(ctx, savePause)
	}
}

// scores shows a page of the table.
func (n *Node) scores(ctx context.Context, caller guard.Caller, request *wire.ScoresRequest) (*wire.ScoresReply, error) {
	event, err := n.guard.Require(ctx, caller, engine.Facts{Action: engine.Scores})
	if err != nil {
		return nil, err
	}
	records := slices.DeleteFunc(n.guard.Reputation.Records(time.Now()), func(r reputation.Record) bool {
		return r.Name == n.view.Name() || string(r.Name) <= request.GetAfter() || request.GetSubject() != "" && string(r.Name) != request.GetSubject()
	})
	reply := &wire.ScoresReply{More: len(records) > wire.ScoresPerPage}
	for _, r := range records[:min(len(records), wire.ScoresPerPage)] {
		checks := n.checker.Tally(r.Name)
		score := &wire.Score{
			Subject: string(r.Name), Score: r.Score, Offences: uint32(r.Offences), //nolint:gosec // blocks keep them few
			ChecksPassed: checks.Passed, ChecksUnsettled: checks.Unsettled,
		}
		if r.Tier() == reputation.Blocked {
			score.ReleaseMicros = r.Release.UnixMicro()
		}
		for _, e := range r.Evidence {
			score.Evidence = append(score.Evidence, &wire.Evidence{TimeMicros: e.Time.UnixMicro(), Offence: string(e.Offence), Detail: e.Detail})
		}
		reply.Scores = append(reply.Scores, score)
	}
	return reply, n.guard.Audit.Append(event)
}
