package loghost

import (
	"context"
	"errors"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/audit"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/delegation"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

// Principals says for whom a gateway may act now.
type Principals func(ctx context.Context, gateway pki.Name, id delegation.ID) (cluster.Principal, error)

// Honour has [Host.Answer] take searches that auditors have delegated.
func (h *Host) Honour(principals Principals) { h.principals.Store(&principals) }

// Answer takes a call for a keeper that has no policy engine: auditors read, and peers witness.
func (h *Host) Answer(ctx context.Context, request transport.Request) ([]byte, error) {
	caller := audit.Event{Action: "audit", Subject: request.From.Name, Outcome: audit.Allow, Reason: "auditor", Remote: request.Remote.String()}
	switch {
	case request.From.Role == pki.Peer && request.Method == wire.MethodCheckpoint:
		return decoded(ctx, caller, request.Body, h.Prove)
	case request.From.Role == pki.Gateway && request.Method == wire.MethodAudit:
		return decoded(ctx, caller, request.Body, h.searchFor)
	case request.From.Role != pki.Auditor:
		return nil, h.refuse(caller, "not an auditor")
	case request.Method == wire.MethodAudit:
		return decoded(ctx, caller, request.Body, h.Search)
	case request.Method == wire.MethodCheckpoint:
		return decoded(ctx, caller, request.Body, h.Describe)
	case request.Method == wire.MethodSegment:
		return decoded(ctx, caller, request.Body, h.Segment)
	}
	return nil, fault.Invalid.Errorf("%s answers only about its audit log", h.self.Name)
}

func (h *Host) refuse(caller audit.Event, reason string) error {
	caller.Outcome, caller.Reason = audit.Deny, reason
	_ = h.Sparingly(string(caller.Subject), caller) // it is refused either way
	return fault.Denied.Errorf("%s may not audit: %s", caller.Subject, reason)
}

// searchFor is Search for a gateway that has an auditor's token.
func (h *Host) searchFor(ctx context.Context, caller audit.Event, query *wire.AuditRequest) (*wire.AuditReply, error) {
	principals := h.principals.Load()
	proof, whole := delegation.ProofOf(query.GetDelegation())
	if principals == nil || !whole || proof == (delegation.Proof{}) {
		return nil, h.refuse(caller, "not an auditor")
	}
	user, err := (*principals)(ctx, caller.Subject, proof.ID())
	if errors.Is(err, fault.Denied) {
		return nil, h.refuse(caller, err.Error())
	} else if err != nil {
		return nil, err
	}
	switch caller.Gateway, caller.Subject = caller.Subject, user.Name; {
	case !user.Delegation.Audits():
		return nil, h.refuse(caller, "beyond what the token delegates")
	case user.Role != pki.Auditor:
		return nil, h.refuse(caller, "not an auditor")
	}
	return h.Search(ctx, caller, query)
}

func decoded[M any, Request wire.Pointer[M], Reply proto.Message](
	ctx context.Context, caller audit.Event, body []byte, serve func(context.Context, audit.Event, Request) (Reply, error),
) ([]byte, error) {
	request := Request(new(M))
	if err := wire.Decode(body, request); err != nil {
		return nil, err
	}
	reply, err := serve(ctx, caller, request)
	if err != nil {
		return nil, err
	}
	return proto.Marshal(reply)
}
