package client

import (
	"context"
	"maps"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
)

// Policy is one version of the Rego that admins have added to the stock policy.
type Policy struct {
	Version int // zero is the stock policy alone
	Author  string
	Modules map[string]string // by file name
}

func policyOf(policy ledger.Policy) Policy {
	return Policy{int(policy.Version), string(policy.Author), maps.Clone(policy.Modules)}
}

// Policies returns every version, oldest first. The last is in force.
func (c *Client) Policies(ctx context.Context) (all []Policy, _ error) {
	err := c.onCluster(ctx, func(context.Context) error {
		for _, policy := range c.view.State().Policies() {
			all = append(all, policyOf(policy))
		}
		return nil
	})
	return all, err
}

// PushPolicy replaces the cluster's own Rego, which only an admin may. The coordinators
// refuse modules that do not compile. It runs no tests: package acl/engine does.
func (c *Client) PushPolicy(ctx context.Context, modules map[string]string) (Policy, error) {
	if len(modules) == 0 {
		return Policy{}, fault.Invalid.Errorf("a policy needs a module").WithHint("peer policy rollback --to 0 leaves the stock policy alone")
	}
	return c.changePolicy(ctx, func(state *ledger.State) (*wire.Entry, error) { return state.PushPolicy(c.view.Self(), modules) })
}

// RestorePolicy makes a new version of an earlier one's modules.
func (c *Client) RestorePolicy(ctx context.Context, version uint32) (Policy, error) {
	return c.changePolicy(ctx, func(state *ledger.State) (*wire.Entry, error) { return state.RestorePolicy(c.view.Self(), version) })
}

// RollBackPolicy restores what was in force before the present modules were pushed. Done
// again, it goes further back.
func (c *Client) RollBackPolicy(ctx context.Context) (Policy, error) {
	return c.changePolicy(ctx, func(state *ledger.State) (*wire.Entry, error) {
		if len(state.Policy().Modules) == 0 {
			return nil, fault.Invalid.Errorf("only the stock policy is in force")
		}
		return state.RestorePolicy(c.view.Self(), state.Policy().Fallback)
	})
}

func (c *Client) changePolicy(ctx context.Context, sign func(*ledger.State) (*wire.Entry, error)) (made Policy, _ error) {
	err := c.onCluster(ctx, func(ctx context.Context) error {
		var signedAt *ledger.State
		return c.legislate(ctx, func(state *ledger.State) (*wire.Entry, error) {
			// To sign again after another admin's change could undo what nobody has looked at.
			if signedAt != nil && state.Policy().Version != signedAt.Policy().Version {
				if made = policyOf(state.Policies()[signedAt.Policy().Version+1]); made.Author != string(c.view.Name()) {
					return nil, fault.Conflict.Errorf("%s has changed the policy meanwhile", made.Author).WithHint("see peer policy show")
				}
				return nil, nil
			}
			signedAt = state
			return sign(state)
		})
	})
	return made, err
}
