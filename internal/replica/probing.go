package replica

import (
	"context"
	"fmt"
	"time"

	"example.com/orthant/internal/wire"
	"example.com/orthant/reputation"
)

// noteDenial charges a caller that keeps trying keys which are not for it.
func (c *call) noteDenial(ctx context.Context, request *wire.KeyRequest) {
	// A replica asks about the keys that others have brought it.
	if request.GetHearsay() || request.GetPeek() != nil || request.GetConsult() != nil {
		return
	}
	prober := c.caller.Payer().Name
	if !c.Guard.Reputation.Denied(prober, string(c.key), time.Now()) {
		return
	}
	// It may be this replica that has missed the lists. The last key stands for them all.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), peekTimeout)
	defer cancel()
	if c.settle(ctx, wire.Register_REGISTER_ACCESS) != nil {
		return
	}
	if list, err := c.Store.Get(c.key, wire.Register_REGISTER_ACCESS, 0); err == nil && list.Is(c.list.Wire()) && !list.Doubted() {
		c.View.Charge(prober, reputation.Probing, fmt.Sprintf("denied %d different keys in one period", reputation.ProbedKeys))
	}
}
