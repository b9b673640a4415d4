package replica

import (
	"context"
	"slices"
	"time"

	"example.com/orthant/acl/engine"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/guard"
	"example.com/orthant/internal/record"
	"example.com/orthant/pki"
)

const (
	counterTooHigh = "the counter is ahead of the clock"
	vouched        = "vouched for by other replicas"
)

// aheadOfClock bounds counters, so that no writer can run a key out of stamps or ballots.
func aheadOfClock(r *record.Record) bool {
	return pastClock(max(r.Stamp.Counter, r.Stamp.Step, r.Ballot().Round))
}

func pastClock(counter uint64) bool { return counter > uint64(max(time.Now().UnixMicro(), 0)) }

// vet decides on a record that comes from someone other than its writer. It passes
// if the writer may write it now, or if so many replicas hold it that one of them
// is honest. So data outlives its author's rights, and an author who has lost
// them cannot plant more through an accomplice.
func (c *call) vet(ctx context.Context, r *record.Record) (engine.Decision, error) {
	decision, err := c.authorise(ctx, r)
	if err != nil || decision.Allow || aheadOfClock(r) {
		return decision, err
	}
	return c.seekVouchers(ctx, r)
}

// authorise decides whether the author of r may write it now.
func (c *call) authorise(ctx context.Context, r *record.Record) (engine.Decision, error) {
	if aheadOfClock(r) {
		return engine.Decision{Rule: counterTooHigh}, nil
	}
	principal, lapsed := c.View.Behind(r)
	if lapsed != nil {
		return engine.Decision{Rule: lapsed.Error()}, nil //nolint:nilerr // that is the verdict
	}
	facts, err := c.writeFacts(r.Kind, r.Content.Size)
	if err != nil {
		return engine.Decision{}, err
	}
	_, proof := r.Authority()
	// An author that brings its own record does not get around rules on its address or its tier.
	if r.Author() == c.caller.Name && proof == c.caller.Agency().Proof && c.caller.Role != pki.Peer {
		return c.Guard.Decide(ctx, c.caller, facts)
	}
	author, _ := c.View.State().Identity(r.Author()) // known, since r is verified
	return c.Guard.Decide(ctx, guard.Author(author).For(guard.Author(principal.Identity), principal.Delegation, proof), facts)
}

func (c *call) seekVouchers(ctx context.Context, r *record.Record) (engine.Decision, error) {
	group := c.state.Sources(c.partition())
	others := slices.DeleteFunc(group.Usable, func(peer pki.Name) bool { return peer == c.View.Name() })
	vouchers, heard := []pki.Name{}, []pki.Name{c.View.Name()}
	refusal := engine.Decision{Rule: errUnvouched.Error()}
	var failure error
	possible := len(others)
	for answer := range fanout.Ask(ctx, fanout.All(others), c.peeker(r.Register(), 0)) {
		if answer.Err != nil {
			failure = cluster.MoreTelling(failure, answer.Err)
			continue
		}
		if heard = append(heard, answer.Peer); answer.Value.held.Is(r.Wire()) && !answer.Value.doubted {
			vouchers = append(vouchers, answer.Peer)
		} else {
			possible--
		}
		if group.Attested(vouchers) {
			return engine.Decision{Allow: true, Rule: vouched}, nil
		}
		if possible <= group.Liars || group.Exhausted(heard) {
			return refusal, nil
		}
	}
	if failure != nil {
		return engine.Decision{}, fault.Unavailable.Errorf("too few replicas say whether they hold version %s of %q: %w", r.Version(), c.key, failure)
	}
	return refusal, nil
}
