package node

import (
	"context"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl/engine"
	"example.com/orthant/audit"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/guard"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

// handle is the way in for every call.
func (n *Node) handle(ctx context.Context, request transport.Request) ([]byte, error) {
	if !n.serving.Load() {
		return nil, fault.Unavailable.Errorf("the peer is starting")
	}
	started := time.Now()
	in := &incoming{Request: request, node: n}
	reply, err := n.dispatch(ctx, in)
	n.metrics.observe(request.Method, err, time.Since(started))
	if err != nil {
		n.logRefusal(in.caller, methodName(request.Method), err)
		if fault.KindOf(err) == fault.Other && ctx.Err() == nil {
			n.failures.Do(func() { n.log.Error("call failed", "caller", request.From.Name, "error", err) })
		}
		return nil, err
	}
	body, err := proto.Marshal(reply)
	n.guard.Answered(in.caller, in.Lane, len(body))
	return body, err
}

func (n *Node) dispatch(ctx context.Context, in *incoming) (proto.Message, error) {
	if err := in.screen(); err != nil {
		return nil, err
	}
	switch in.Method {
	case wire.MethodKey:
		return answer(ctx, in, func(ctx context.Context, caller guard.Caller, key *wire.KeyRequest) (*wire.KeyReply, error) {
			defer n.changes.Sharing(key)()
			return n.replica.Serve(ctx, caller, in.Lane, key)
		})
	case wire.MethodList:
		return answer(ctx, in, n.lister.List)
	case wire.MethodWatch:
		return answer(ctx, in, n.changes.Watch)
	case wire.MethodInventory:
		return answer(ctx, in, n.replica.Inventory)
	case wire.MethodFetch:
		return answer(ctx, in, n.replica.Fetch)
	case wire.MethodCompare:
		return answer(ctx, in, n.replica.Compare)
	case wire.MethodOffer:
		return answer(ctx, in, n.replica.Offer)
	case wire.MethodFlood:
		return answer(ctx, in, n.flood)
	case wire.MethodBroadcast:
		return answer(ctx, in, n.hear)
	case wire.MethodSync:
		return answer(ctx, in, n.sync)
	case wire.MethodBulletin:
		return answer(ctx, in, n.swapBulletins(in.Lane))
	case wire.MethodSubmit:
		return answer(ctx, in, n.submit)
	case wire.MethodDeliberate:
		return answer(ctx, in, n.deliberate)
	case wire.MethodAudit:
		return answer(ctx, in, permitted(n, engine.Audit, n.trail.Search))
	case wire.MethodCheckpoint:
		if in.From.Role == pki.Peer {
			return answer(ctx, in, permitted(n, engine.Coordinate, n.trail.Prove))
		}
		return answer(ctx, in, permitted(n, engine.Audit, n.trail.Describe))
	case wire.MethodSegment:
		return answer(ctx, in, permitted(n, engine.Audit, n.trail.Segment))
	case wire.MethodDossiers:
		return answer(ctx, in, permitted(n, engine.Audit, n.dossiers))
	case wire.MethodAttend:
		return answer(ctx, in, permitted(n, engine.Follow, func(ctx context.Context, _ audit.Event, _ *wire.Empty) (*wire.Empty, error) {
			return &wire.Empty{}, n.witness.Attend(ctx, in.From, in.Remote)
		}))
	case wire.MethodComplain:
		return answer(ctx, in, n.complain)
	case wire.MethodScores:
		return answer(ctx, in, n.scores)
	}
	return nil, fault.Invalid.Errorf("%s does not know method %d", n.view.Name(), in.Method).WithHint("upgrade the peers")
}

func (n *Node) malformed(sender pki.Identity, cause error) {
	if n.serving.Load() {
		_ = n.view.Judge(sender.Name, fmt.Errorf("%w: %s", wire.ErrMalformed, cause.Error())) // the session has ended
	}
}

func (n *Node) sync(ctx context.Context, caller guard.Caller, question *wire.SyncRequest) (*wire.News, error) {
	facts := engine.Facts{Action: engine.Follow}
	if question.GetAddress() != nil || question.GetMark() != nil {
		facts.Action = engine.Coordinate
	}
	if _, err := n.guard.Require(ctx, caller, facts); err != nil {
		return nil, err
	}
	news, err := n.view.Sync(ctx, caller.Name, question)
	if err != nil {
		return nil, err
	}
	if news.Vitals = n.vitals(); n.State().IsMember(caller.Name) {
		news.Mark = n.marks.keep(caller.Name, question.GetMark())
	}
	return news, nil
}

func (n *Node) hear(ctx context.Context, caller guard.Caller, said *wire.Broadcast) (*wire.Empty, error) {
	if _, err := n.guard.Require(ctx, caller, engine.Facts{Action: engine.Submit}); err != nil {
		return nil, err
	}
	return &wire.Empty{}, n.view.Hear(ctx, caller.Name, said)
}

func (n *Node) flood(ctx context.Context, caller guard.Caller, flood *wire.Flood) (*wire.FloodReply, error) {
	if _, err := n.guard.Require(ctx, caller, engine.Facts{Action: engine.Relay}); err != nil {
		return nil, err
	}
	reply, err := n.searches.Flood(ctx, caller.Name, flood)
	if fault.RetryAfter(err) > 0 {
		n.guard.Exceeded(caller, guard.Searches, err)
	}
	return reply, err
}

// relay decides on a circuit, and returns the session on which it goes on.
func (n *Node) relay(ctx context.Context, from pki.Identity, next pki.Name) (*transport.Session, error) {
	if !n.serving.Load() || n.exclusion(from) != nil {
		return nil, fault.Unavailable.Errorf("the peer does not relay")
	}
	caller, err := n.guard.Recognise(transport.Request{From: from})
	if err == nil {
		err = n.guard.AdmitCircuit(caller)
	}
	if err == nil {
		_, err = n.guard.Require(ctx, caller, engine.Facts{Action: engine.Relay})
	}
	if err != nil {
		return nil, err
	}
	return n.view.Relay(ctx, next)
}

func (n *Node) deliberate(ctx context.Context, caller guard.Caller, said *wire.Deliberation) (*wire.Empty, error) {
	if _, err := n.guard.Require(ctx, caller, engine.Facts{Action: engine.Coordinate}); err != nil {
		return nil, err
	}
	return &wire.Empty{}, n.coordinator.Deliberate(ctx, caller.Name, said)
}

func (n *Node) dossiers(ctx context.Context, reader audit.Event, request *wire.DossiersRequest) (*wire.DossiersReply, error) {
	// The list of gateways comes before a query, which is logged itself.
	if !request.GetGateways() {
		n.trail.NoteInspection(reader, request.GetCall())
	}
	return n.witness.Dossiers(ctx, request)
}

// permitted asks the policy first, and gives serve the event that says so.
func permitted[Request, Reply proto.Message](
	n *Node, action engine.Action, serve func(context.Context, audit.Event, Request) (Reply, error),
) func(context.Context, guard.Caller, Request) (Reply, error) {
	return func(ctx context.Context, caller guard.Caller, request Request) (reply Reply, _ error) {
		event, err := n.guard.Require(ctx, caller, engine.Facts{Action: action})
		if err != nil {
			return reply, err
		}
		return serve(ctx, event, request)
	}
}
