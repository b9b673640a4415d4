package replica

import (
	"cmp"
	"context"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// How long the other replicas have to say what they hold.
const peekTimeout = 5 * time.Second

// glimpse is what another replica says that it holds.
type glimpse struct {
	held    *record.Record
	doubted bool
	list    *record.Record // beside a value, unless it is the asker's own
	proof   []byte
}

// peeker returns a function that asks another replica. It may outlive the call.
func (c *call) peeker(register wire.Register, bodyLimit int64) func(context.Context, pki.Name) (glimpse, error) {
	return c.peekerFor(&wire.Peek{Register: register, BodyLimit: bodyLimit})
}

func (c *call) peekerFor(peek *wire.Peek) func(context.Context, pki.Name) (glimpse, error) {
	own, register, bodyLimit := c.list, peek.GetRegister(), peek.GetBodyLimit()
	request := &wire.KeyRequest{
		Epoch:       c.state.Epoch(),
		LedgerIndex: c.state.Head().Index,
		Key:         string(c.key),
		Call:        c.caller.Call,
		Op:          &wire.KeyRequest_Peek{Peek: peek},
	}
	if register == wire.Register_REGISTER_VALUE {
		request.List = own.Wire() // one that missed a change stops taking writes under the old list
	}
	return func(ctx context.Context, peer pki.Name) (glimpse, error) {
		ctx, cancel := context.WithTimeout(ctx, peekTimeout+wire.SlowTransfer(bodyLimit))
		defer cancel()
		var reply wire.KeyReply
		if err := c.View.Call(ctx, peer, wire.Lane(bodyLimit), wire.MethodKey, request, &reply); err != nil {
			return glimpse{}, fault.Unavailable.Errorf("%w", err) // whatever the other says that it is
		}
		state, err := c.View.Reach(ctx, reply.GetLedgerIndex(), peer)
		if err != nil {
			return glimpse{}, err
		}
		if reply.GetVerdict() != wire.Verdict_VERDICT_OK {
			return glimpse{}, fault.Unavailable.Errorf("%s does not show its record", peer)
		}
		if own.Is(reply.GetList()) {
			reply.List = nil
		}
		held, errHeld := record.VerifyIn(state, c.key, register, reply.GetRecord())
		list, errList := record.VerifyIn(state, c.key, wire.Register_REGISTER_ACCESS, reply.GetList())
		return glimpse{held, reply.GetRecord().GetDoubted(), list, reply.GetProof()}, c.View.Judge(peer, cmp.Or(errHeld, errList))
	}
}
