package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/acl/engine"
	"example.com/orthant/audit"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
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

// signal wakes one loop, however often it is raised meanwhile.
type signal chan struct{}

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// conduct is what the peer makes of others.
type conduct struct {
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
	n.conduct.book, n.conduct.unsaved, n.conduct.changed = scorebook.Book{Table: table, Path: n.path(scoresFile)}, make(signal, 1), make(signal, 1)
	n.conduct.tiers.Store(&map[reputation.Tier]int{})
	err := n.conduct.book.Load()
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
	n.conduct.unsaved.raise()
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
		n.conduct.unsaved.raise()
		n.conduct.changed.raise()
	}
}

func regardOf(tier reputation.Tier) ledger.Regard {
	return map[reputation.Tier]ledger.Regard{reputation.Suspect: ledger.Suspect, reputation.Blocked: ledger.Blocked}[tier]
}

// keepScores settles the table once a period, and saves it after each offence and when ctx ends.
func (n *Node) keepScores(ctx context.Context) {
	ticker := time.NewTicker(n.config.Heartbeat)
	defer ticker.Stop()
	for running := true; running; {
		select {
		case <-ticker.C:
			n.conduct.tiers.Store(new(n.guard.Reputation.Review(time.Now())))
			continue
		case <-n.conduct.unsaved:
		case <-ctx.Done():
			running = false
		}
		if err := n.conduct.book.Save(); err != nil {
			n.failures.Do(func() { n.log.Warn("cannot save the scores", "error", err) })
		}
		fanout.Sleep(ctx, savePause)
	}
}

// keepOpining has the ledger say of each member what this peer's table does, until ctx ends.
func (n *Node) keepOpining(ctx context.Context) {
	self := n.view.Name()
	untold := func(state *ledger.State) (*wire.Entry, error) {
		if !state.IsMember(self) || state.Standing(self).ShutOut() {
			return nil, nil
		}
		for _, peer := range state.Peers() {
			if regard := regardOf(n.view.Tier(peer)); peer != self && regard != state.Opinion(self, peer) {
				return state.Opine(n.Credential(), peer, regard)
			}
		}
		return nil, nil
	}
	for ctx.Err() == nil {
		_, outdated := n.view.Watch()
		n.insist(ctx, "report a peer's conduct", untold)
		select {
		case <-outdated:
		case <-n.conduct.changed:
		case <-ctx.Done():
		}
	}
}

// complain logs another's word, and looks for itself. The word moves no score.
func (n *Node) complain(ctx context.Context, caller guard.Caller, complaint *wire.Complaint) (*wire.Empty, error) {
	event, err := n.guard.Require(ctx, caller, engine.Facts{Action: engine.Submit})
	if err = cmp.Or(err, n.guard.AdmitComplaint(caller)); err != nil {
		return nil, err
	}
	subject, errSubject := pki.ParseName(complaint.GetSubject())
	key, errKey := acl.ParseKey(complaint.GetKey())
	if errSubject != nil || errKey != nil && complaint.GetKey() != "" {
		return nil, n.view.Judge(caller.Name, wire.ErrMalformed)
	}
	n.checker.Accuse(subject, key)
	event.Action, event.Key, event.Reason = "complaint", string(key), fmt.Sprintf("accuses %s of %.32q", subject, complaint.GetOffence())
	return &wire.Empty{}, n.guard.Audit.Append(event)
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

// followSanctions applies the deny list, and tells of quarantines, until ctx ends.
func (n *Node) followSanctions(ctx context.Context) {
	for before := n.State(); ; {
		state, outdated := n.view.Watch()
		if !slices.Equal(state.Settings().Denied, before.Settings().Denied) {
			n.endpoint.Rescreen()
		}
		for _, peer := range state.InQuarantine() {
			if !before.Standing(peer).Quarantined {
				n.log.Warn("peer is quarantined", "peer", peer, "hint", fault.Hint(ledger.Quarantined(peer)))
				_ = n.guard.Audit.Append(audit.Event{ // a log that cannot take it records the gap
					Action: "quarantine", Subject: peer, Outcome: audit.Deny, Reason: "most of the peers that share partitions with it have blocked it",
				})
			}
		}
		before = state
		select {
		case <-outdated:
		case <-ctx.Done():
			return
		}
	}
}
