package node

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl/engine"
	"example.com/orthant/internal/delegation"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/guard"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

// incoming is a call on its way to its handler.
type incoming struct {
	transport.Request
	node   *Node
	caller guard.Caller
}

// delegable is a request that a gateway may make for a user.
type delegable interface {
	GetDelegation() []byte
	GetLedgerIndex() uint64
}

// screen refuses a caller that is shut out, and a call on the wrong lane.
func (in *incoming) screen() (err error) {
	n := in.node
	if in.caller, err = n.guard.Recognise(in.Request); err != nil {
		return err
	}
	// Sessions end with the bulletin. The ledger may have come first.
	if n.view.Revokes(in.From.Key) {
		return pki.Revoked(in.From.Name)
	}
	// A peer that is shut out may learn that it is, and do nothing else.
	if err := n.exclusion(in.From); err != nil && in.Method != wire.MethodSync {
		return err
	}
	switch in.Lane {
	case transport.Bulk:
		if !slices.Contains([]transport.Method{wire.MethodKey, wire.MethodFetch, wire.MethodOffer, wire.MethodBulletin}, in.Method) {
			return fault.Invalid.Errorf("only values travel in bulk")
		}
	case transport.Control:
		if !slices.Contains([]transport.Method{wire.MethodSync, wire.MethodDeliberate, wire.MethodBroadcast, wire.MethodBulletin}, in.Method) {
			return fault.Invalid.Errorf("only news of the cluster travels on the control lane")
		}
	case transport.Data:
	}
	return nil
}

// exclusion says why the ledger shuts a peer out, or is nil.
func (n *Node) exclusion(caller pki.Identity) error {
	state := n.State()
	switch standing := state.Standing(caller.Name); {
	case !standing.ShutOut() || !state.HasHad(caller.Name, caller.Key):
		return nil
	case standing.Course == ledger.Removed:
		return fault.Denied.Errorf("%s has been removed from the cluster", caller.Name)
	}
	return ledger.Quarantined(caller.Name)
}

// open counts the call and decodes it. Only a gateway's is decoded first, since that says
// which user it counts against.
func (in *incoming) open(ctx context.Context, request proto.Message) error {
	n, isGateway := in.node, in.From.Role == pki.Gateway
	admit := func() error { return n.guard.Admit(in.caller, in.Lane, len(in.Body)) }
	if !isGateway {
		if err := admit(); err != nil {
			return err
		}
	}
	if err := n.view.Judge(in.From.Name, wire.DecodeOwned(in.Body, request)); err != nil {
		return err
	}
	if named, is := request.(interface{ GetCall() uint64 }); is {
		in.caller.Call = named.GetCall()
	}
	var refusal error
	if delegated, is := request.(delegable); is && len(delegated.GetDelegation()) > 0 {
		refusal = in.actFor(ctx, delegated)
	}
	if isGateway {
		if err := admit(); err != nil {
			return err
		}
	}
	if errors.Is(refusal, fault.Denied) {
		_ = n.guard.Audit.Append(in.caller.Event(engine.Facts{Action: "delegate"}, engine.Decision{Rule: refusal.Error()})) // it is refused either way
	}
	return refusal
}

// actFor has the handler see a gateway as the user for whom it acts.
func (in *incoming) actFor(ctx context.Context, request delegable) error {
	n := in.node
	if _, err := n.view.Reach(ctx, request.GetLedgerIndex(), in.From.Name); err != nil {
		return err
	}
	proof, whole := delegation.ProofOf(request.GetDelegation())
	if !whole {
		return n.view.Judge(in.From.Name, wire.ErrMalformed)
	}
	user, err := n.view.ActingFor(in.From.Name, proof.ID())
	if err != nil {
		return fmt.Errorf("%w; token %s", err, proof.ID())
	}
	in.caller = in.caller.For(n.guard.Absent(user.Identity), user.Delegation, proof)
	return nil
}

func answer[M any, Request wire.Pointer[M], Reply proto.Message](
	ctx context.Context, in *incoming, serve func(context.Context, guard.Caller, Request) (Reply, error),
) (proto.Message, error) {
	request := Request(new(M))
	if err := in.open(ctx, request); err != nil {
		return nil, err
	}
	return serve(ctx, in.caller, request)
}
