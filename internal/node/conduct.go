package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"example.com/orthant/acl"
	"example.com/orthant/acl/engine"
	"example.com/orthant/audit"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/guard"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/reputation"
)

func regardOf(tier reputation.Tier) ledger.Regard {
	return map[reputation.Tier]ledger.Regard{reputation.Suspect: ledger.Suspect, reputation.Blocked: ledger.Blocked}[tier]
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
		case <-n.scoring.changed:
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

// logRefusal logs, once a minute for a caller and a cause's kind, what no other event tells of:
// the policy's denials have their own, as have offences, and a peer that is busy refuses nobody.
func (n *Node) logRefusal(caller guard.Caller, what string, cause error) {
	kind := fault.KindOf(cause)
	isSplit := errors.Is(cause, cluster.ErrSplit) || errors.Is(cause, ledger.ErrSplit)
	if cause == nil || errors.Is(cause, guard.ErrLogged) || kind != fault.Denied && kind != fault.Conflict && !isSplit {
		return
	}
	event := caller.Event(engine.Facts{Action: "refusal"}, engine.Decision{Rule: what + ": " + cause.Error()})
	_ = n.trail.Sparingly(fmt.Sprint(caller.Name, " ", what, " ", kind), event) // it is refused either way
}
