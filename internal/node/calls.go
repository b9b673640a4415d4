package node

import (
	"context"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/acl/engine"
	"example.com/orthant/audit"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/guard"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

// Half of a pipelined reply, which leaves room for the longest event.
const auditPageBytes = transport.MaxPipelined / 2

// handle is the way in for every call.
func (n *Node) handle(ctx context.Context, request transport.Request) ([]byte, error) {
	if !n.serving.Load() {
		return nil, fault.Unavailable.Errorf("the peer is starting")
	}
	started := time.Now()
	reply, err := n.dispatch(ctx, request)
	n.metrics.observe(request.Method, err, time.Since(started))
	if err != nil {
		if fault.KindOf(err) == fault.Other && ctx.Err() == nil {
			n.failures.Do(func() { n.log.Error("call failed", "caller", request.From.Name, "error", err) })
		}
		return nil, err
	}
	n.guard.Reputation.Clean(request.From.Name, started)
	return proto.Marshal(reply)
}

func (n *Node) dispatch(ctx context.Context, request transport.Request) (proto.Message, error) {
	caller, err := n.guard.Admit(request)
	if err != nil {
		return nil, err
	}
	if request.Lane == transport.Bulk && request.Method != wire.MethodKey {
		return nil, fault.Invalid.Errorf("only values travel in bulk")
	}
	decode := func(into proto.Message) error { return n.view.Judge(caller.Name, wire.Decode(request.Body, into)) }
	switch request.Method {
	case wire.MethodKey:
		return answer(ctx, caller, decode, func(ctx context.Context, caller guard.Caller, key *wire.KeyRequest) (*wire.KeyReply, error) {
			return n.replica.Serve(ctx, caller, request.Lane, key)
		})
	case wire.MethodInventory:
		return answer(ctx, caller, decode, n.replica.Inventory)
	case wire.MethodSync:
		return answer(ctx, caller, decode, n.sync)
	case wire.MethodSubmit:
		return answer(ctx, caller, decode, n.submit)
	case wire.MethodDeliberate:
		return answer(ctx, caller, decode, n.deliberate)
	case wire.MethodAudit:
		return answer(ctx, caller, decode, n.queryAudit)
	}
	return nil, fault.Invalid.Errorf("%s does not know method %d", n.view.Name(), request.Method).WithHint("upgrade the peers")
}

// message is a pointer to a generated message of type M.
type message[M any] interface {
	*M
	proto.Message
}

func answer[M any, Request message[M], Reply proto.Message](
	ctx context.Context, caller guard.Caller, decode func(proto.Message) error,
	serve func(context.Context, guard.Caller, Request) (Reply, error),
) (proto.Message, error) {
	request := Request(new(M))
	if err := decode(request); err != nil {
		return nil, err
	}
	return serve(ctx, caller, request)
}

func (n *Node) malformed(sender pki.Identity, cause error) {
	if n.serving.Load() {
		_ = n.view.Judge(sender.Name, fmt.Errorf("%w: %s", wire.ErrMalformed, cause.Error())) // the session has ended
	}
}

func (n *Node) sync(ctx context.Context, caller guard.Caller, question *wire.SyncRequest) (*wire.News, error) {
	facts := engine.Facts{Action: engine.Follow}
	if question.GetAddress() != nil {
		facts.Action = engine.Coordinate
	}
	if _, err := n.guard.Require(ctx, caller, facts); err != nil {
		return nil, err
	}
	return n.view.Sync(ctx, caller.Name, question)
}

func (n *Node) deliberate(ctx context.Context, caller guard.Caller, said *wire.Deliberation) (*wire.Empty, error) {
	if _, err := n.guard.Require(ctx, caller, engine.Facts{Action: engine.Coordinate}); err != nil {
		return nil, err
	}
	return &wire.Empty{}, n.coordinator.Deliberate(ctx, caller.Name, said)
}

func (n *Node) submit(ctx context.Context, caller guard.Caller, request *wire.SubmitRequest) (*wire.Empty, error) {
	if _, err := n.guard.Require(ctx, caller, engine.Facts{Action: engine.Submit}); err != nil {
		return nil, err
	}
	if _, err := n.view.Reach(ctx, request.GetLedgerIndex(), caller.Name); err != nil {
		return nil, err
	}
	summary, err := ledger.SummariseEntry(request.GetEntry())
	if err != nil {
		return nil, n.view.Judge(caller.Name, err)
	}
	if summary.Prefix != "" {
		if err := n.logGrant(ctx, caller, summary); err != nil {
			return nil, err
		}
	}
	return &wire.Empty{}, n.coordinator.Submit(ctx, caller.Name, request)
}

// logGrant puts a prefix grant to the policy, and in the log before it can take effect.
func (n *Node) logGrant(ctx context.Context, caller guard.Caller, grant ledger.Summary) error {
	prefix, err := acl.ParsePrefix(grant.Prefix)
	if err != nil {
		return err
	}
	event, err := n.guard.Require(ctx, caller, engine.Facts{Action: engine.Grant, Key: acl.Key(prefix)})
	if err != nil {
		return err
	}
	event.Reason += "; " + grant.Text
	return n.guard.Audit.Commit(ctx, event)
}

func (n *Node) queryAudit(ctx context.Context, caller guard.Caller, query *wire.AuditRequest) (*wire.AuditReply, error) {
	event, err := n.guard.Require(ctx, caller, engine.Facts{Action: engine.Audit})
	if err != nil {
		return nil, err
	}
	if err := n.guard.Audit.Append(event); err != nil {
		return nil, err
	}
	filter := audit.Filter{
		Subject: pki.Name(query.GetSubject()), Key: query.GetKey(), Action: query.GetAction(), Outcome: audit.Outcome(query.GetOutcome()),
	}
	if since := query.GetSinceMicros(); since != 0 {
		filter.Since = time.UnixMicro(since)
	}
	page, err := n.guard.Audit.Query(ctx, filter, query.GetFrom(), auditPageBytes)
	return &wire.AuditReply{Lines: page.Lines, Next: page.Next, End: page.End}, err
}
