// Package guard stands between a call and its effect: it counts the call against
// the caller's rate, asks the policy, and writes the answer in the audit log.
//
// A Guard is safe for concurrent use.
package guard

import (
	"context"
	"errors"
	"net/netip"
	"time"

	"example.com/orthant/acl/engine"
	"example.com/orthant/audit"
	"example.com/orthant/internal/delegation"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/limit"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/reputation"
	"example.com/orthant/transport"
)

// ErrLogged marks a denial by the policy, which has its event in the audit log.
var ErrLogged = errors.New("may not")

// Guard is a peer's policy, reputation table and audit log.
type Guard struct {
	Policy     func(context.Context) (*engine.Engine, error) // the one in force
	Reputation *reputation.Table
	Audit      *audit.Log
	Settings   func() ledger.Settings
	Limited    func(Limit) // hears of each refusal

	allowances, logged limit.Buckets[allowance]
	turns              limit.Buckets[turn]
}

// Caller is an authenticated identity that is making a call.
type Caller struct {
	engine.Subject
	Remote netip.AddrPort // zero for a peer's call to itself, and through a circuit
	Via    pki.Name       // the last relay of a circuit
	Call   uint64         // the id that the caller has given the call, if any

	// A gateway has the rights of a user, as far as the delegation goes.
	user       engine.Subject
	delegation *delegation.Delegation
	proof      delegation.Proof
}

// For returns the caller as it acts for user. A nil delegation leaves it as it is.
func (c Caller) For(user Caller, d *delegation.Delegation, proof delegation.Proof) Caller {
	c.user, c.delegation, c.proof = user.Subject, d, proof
	return c
}

// Agency returns what the caller's records have to say of whom it acts for.
func (c Caller) Agency() record.Agency {
	if c.delegation == nil {
		return record.Agency{}
	}
	return record.Agency{User: c.user.Name, Proof: c.proof}
}

// withinDelegation lets any prefix be listed, since each of its keys is decided as a read.
func (c Caller) withinDelegation(facts engine.Facts) bool {
	if c.delegation.Audits() {
		return facts.Action == engine.Audit || facts.Action == engine.Scores
	}
	switch facts.Action { //nolint:exhaustive // no other can be delegated
	case engine.List, engine.Watch:
		return c.delegation.Rights&delegation.Read != 0
	case engine.Read:
		return c.delegation.Covers(delegation.Read, facts.Key)
	case engine.Write, engine.Delete:
		return c.delegation.Covers(delegation.Write, facts.Key)
	case engine.Grant, engine.Explain:
		return c.delegation.Covers(delegation.Grant, facts.Key)
	}
	return false
}

// Payer returns whom the caller's calls count against.
func (c Caller) Payer() engine.Subject {
	if c.delegation != nil {
		return c.user
	}
	return c.Subject
}

// Recognise returns who is calling, and refuses one that is blocked. The call has yet to be admitted.
func (g *Guard) Recognise(request transport.Request) (Caller, error) {
	caller := g.Absent(request.From)
	if caller.Remote, caller.Via = request.Remote, request.Via; caller.Tier != reputation.Blocked {
		return caller, nil
	}
	return caller, g.Reputation.Refusal(caller.Name, time.Now())
}

// Absent stands for an identity that is not calling, such as a search's author.
func (g *Guard) Absent(identity pki.Identity) Caller {
	return Caller{Subject: subject(identity, g.Reputation.Tier(identity.Name, time.Now()))}
}

// Author stands for a record's writer. Its reputation is left out: a block refuses calls,
// and must not make what it has signed before impossible to copy.
func Author(identity pki.Identity) Caller {
	return Caller{Subject: subject(identity, reputation.Normal)}
}

func subject(identity pki.Identity, tier reputation.Tier) engine.Subject {
	return engine.Subject{Name: identity.Name, Role: identity.Role, Groups: identity.Groups, Tier: tier}
}

// Decide asks the policy about facts, with the caller and the time filled in. It
// fails if there is no verdict.
func (g *Guard) Decide(ctx context.Context, caller Caller, facts engine.Facts) (engine.Decision, error) {
	facts.Subject, facts.Remote, facts.Time = caller.Subject, caller.Remote.Addr(), time.Now()
	if caller.delegation != nil {
		if !caller.withinDelegation(facts) {
			return engine.Decision{Rule: "beyond what the token delegates"}, nil
		}
		facts.Subject, facts.Gateway = caller.user, caller.Name
	}
	policy, err := g.Policy(ctx)
	if err != nil {
		return engine.Decision{}, err
	}
	decision := policy.Decide(ctx, facts)
	if decision.Failed {
		return decision, fault.Unavailable.Errorf("no decision: %s", decision.Rule)
	}
	return decision, nil
}

// Require fails unless the policy allows facts, and logs a denial. It returns the
// event for an allowed call, which its handler logs unless the call is routine.
func (g *Guard) Require(ctx context.Context, caller Caller, facts engine.Facts) (audit.Event, error) {
	decision, err := g.Decide(ctx, caller, facts)
	if err != nil {
		return audit.Event{}, err
	}
	event := caller.Event(facts, decision)
	if !decision.Allow {
		_ = g.Audit.Append(event) // the call is refused either way
		return audit.Event{}, fault.Denied.Errorf("%s %w %s: %s", event.Subject, ErrLogged, facts.Action, decision.Rule)
	}
	return event, nil
}

// Event returns the audit event for a decision about the caller.
func (c Caller) Event(facts engine.Facts, decision engine.Decision) audit.Event {
	event := audit.Event{
		Action:  string(facts.Action),
		Subject: c.Name,
		Key:     string(facts.Key),
		Outcome: audit.Deny,
		Reason:  decision.Rule,
		Call:    wire.CallID(c.Call),
	}
	if decision.Allow {
		event.Outcome = audit.Allow
	}
	if c.delegation != nil {
		event.Subject, event.Gateway = c.user.Name, c.Name
	}
	if c.Remote.IsValid() {
		event.Remote = c.Remote.String()
	} else if c.Via != "" {
		event.Remote = "via " + string(c.Via)
	}
	return event
}
