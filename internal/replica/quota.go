package replica

import (
	"context"
	"fmt"

	"example.com/orthant/acl/engine"
	"example.com/orthant/internal/guard"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
)

// overQuota returns the reply that turns down a record for which its owner has no room, or nil.
// Only what callers bring is refused: copies from other replicas must not wait for an admin.
func (c *call) overQuota(r, held *record.Record) *wire.KeyReply {
	quota := c.state.Settings().Quota
	if c.Store.WithinQuota(r, held, quota) || c.wasAccepted(r) {
		return nil
	}
	cause := fmt.Errorf("%s would be over its quota of %d bytes on a peer", r.Owner(), quota)
	c.Guard.Exceeded(c.caller, guard.Quota, cause)
	return &wire.KeyReply{Verdict: wire.Verdict_VERDICT_OVER_QUOTA, Reason: cause.Error()}
}

// wasAccepted reports whether r commits a proposal, which has been counted already. To refuse
// it would leave a swap decided and never done.
func (c *call) wasAccepted(r *record.Record) bool {
	if r.Register() != wire.Register_REGISTER_VALUE {
		return false
	}
	proposal, err := c.Store.Get(c.key, wire.Register_REGISTER_PROPOSAL, 0)
	return err == nil && proposal != nil && proposal.Digest() == r.Digest()
}

// vetRepair is vet for a record from a reader. Past the quota it takes only what other
// replicas have taken, or a writer could repair its own records into place.
func (c *call) vetRepair(ctx context.Context, r, held *record.Record) (engine.Decision, error) {
	if aheadOfClock(r) || record.Compare(r, held) < 0 || c.overQuota(r, held) == nil {
		return c.vet(ctx, r)
	}
	decision, err := c.seekVouchers(ctx, r)
	if !decision.Allow {
		decision.Rule = "its owner is over its quota"
	}
	return decision, err
}
