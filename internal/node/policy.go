package node

import (
	"context"
	"sync"
	"sync/atomic"

	"example.com/orthant/acl/engine"
)

// Admins and peers can still run the ledger under this, and so replace it.
const brokenPolicy = `package orthant.custom

deny contains "the policy does not compile on this peer"
`

// policy is the compiled form of the ledger's newest version.
type policy struct {
	current   atomic.Pointer[compiled]
	compiling sync.Mutex
}

type compiled struct {
	version uint32
	engine  *engine.Engine
}

// policyEngine waits for a new version to be compiled, so that no call which has seen its
// block is decided by the old one.
func (n *Node) policyEngine(ctx context.Context) (*engine.Engine, error) {
	if c := n.policy.current.Load(); c != nil && c.version == n.State().Policy().Version {
		return c.engine, nil
	}
	n.policy.compiling.Lock()
	defer n.policy.compiling.Unlock()
	wanted := n.State().Policy()
	if c := n.policy.current.Load(); c != nil && c.version == wanted.Version {
		return c.engine, nil
	}
	ctx = context.WithoutCancel(ctx)
	made, err := engine.Compile(ctx, wanted.Modules)
	if err != nil {
		n.log.Error("the policy does not compile, and calls about keys are denied", "version", wanted.Version, "error", err,
			"hint", "upgrade this peer, or run peer policy rollback")
		if made, err = engine.Compile(ctx, map[string]string{"broken.rego": brokenPolicy}); err != nil {
			return nil, err
		}
	}
	n.policy.current.Store(&compiled{wanted.Version, made})
	return made, nil
}
