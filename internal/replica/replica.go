// Package replica answers calls about the keys that a peer holds.
//
// A replica trusts neither callers nor other replicas. It checks every record,
// asks the policy about every call, and logs a change before it makes it. Whether
// enough replicas agree is the caller's question: see package quorum.
//
// A Replica is safe for concurrent use.
package replica

import (
	"context"
	"errors"
	"fmt"

	"example.com/orthant/acl"
	"example.com/orthant/acl/engine"
	"example.com/orthant/audit"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/guard"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/store"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/transport"
)

var errStale = fault.Unavailable.Errorf("the layout has changed")

// Replica is one peer's share of the keys.
type Replica struct {
	View  *cluster.View
	Store *store.Store
	Guard *guard.Guard
}

// call is one caller's dealing with one key, under one state of the ledger.
type call struct {
	*Replica
	caller guard.Caller
	id     uint64
	key    acl.Key
	state  *ledger.State
	list   *record.Record // the newest access list that this replica has
}

// Serve answers a request that came on lane.
func (r *Replica) Serve(ctx context.Context, caller guard.Caller, lane transport.Lane, request *wire.KeyRequest) (*wire.KeyReply, error) {
	key, err := acl.ParseKey(request.GetKey())
	if err != nil {
		return nil, r.View.Judge(caller.Name, wire.ErrMalformed)
	}
	state, err := r.View.Reach(ctx, request.GetLedgerIndex(), caller.Name)
	if err != nil {
		return nil, err
	}
	c := &call{Replica: r, caller: caller, id: request.GetCall(), key: key, state: state}
	var reply *wire.KeyReply
	if request.GetEpoch() == state.Epoch() {
		reply, err = c.serve(ctx, lane, request)
	}
	// After a change of layout the partition may be gone, and seem merely empty.
	if now := r.View.State(); now.Epoch() != request.GetEpoch() {
		return &wire.KeyReply{Verdict: wire.Verdict_VERDICT_STALE, LedgerIndex: now.Head().Index}, nil
	}
	if err != nil {
		return nil, err
	}
	reply.LedgerIndex = state.Head().Index
	return reply, nil
}

func (c *call) serve(ctx context.Context, lane transport.Lane, request *wire.KeyRequest) (*wire.KeyReply, error) {
	if !c.state.Holds(c.View.Name(), c.partition()) {
		return nil, fault.Invalid.Errorf("%s is not a replica of this key", c.View.Name())
	}
	if err := c.Guard.Audit.Err(); err != nil {
		return nil, err
	}
	if err := c.loadList(ctx, request); err != nil {
		return nil, err
	}
	room := int64(wire.InlineBody)
	if lane == transport.Bulk {
		room = record.MaxBody
	}
	switch op := request.GetOp().(type) {
	case *wire.KeyRequest_Read:
		return c.read(ctx, min(op.Read.GetBodyLimit(), room))
	case *wire.KeyRequest_Peek:
		return c.peek(ctx, op.Peek.GetRegister(), min(op.Peek.GetBodyLimit(), room))
	case *wire.KeyRequest_Explain:
		return c.explain(ctx, op.Explain)
	case *wire.KeyRequest_Prepare:
		return c.prepare(ctx, op.Prepare.GetKind())
	case *wire.KeyRequest_Write:
		return c.write(ctx, op.Write)
	case *wire.KeyRequest_Repair:
		return c.repair(ctx, op.Repair)
	}
	return nil, fault.Invalid.Errorf("%s does not know this operation", c.View.Name()).WithHint("upgrade the peers")
}

// loadList finds the list that decides the call. A list that the caller brings
// counts first, so a replica that missed a change never stores or shows a later
// value under the list from before.
func (c *call) loadList(ctx context.Context, request *wire.KeyRequest) (err error) {
	// Until its handoff is done, a new replica's own list may be any old one.
	if !c.state.Layout().Holds(c.View.Name(), c.partition()) {
		if err := c.settle(ctx, wire.Register_REGISTER_ACCESS); err != nil {
			return err
		}
	}
	if c.list, err = c.Store.Get(c.key, wire.Register_REGISTER_ACCESS, 0); err != nil {
		return err
	}
	if request.GetList() == nil || c.list.Is(request.GetList()) {
		return nil
	}
	brought, err := record.VerifyIn(c.state, c.key, wire.Register_REGISTER_ACCESS, request.GetList())
	if err != nil || record.Compare(brought, c.list) <= 0 {
		return c.View.Judge(c.caller.Name, err)
	}
	admission, err := c.vet(ctx, brought)
	if err != nil {
		return err
	}
	if !admission.Allow {
		return fault.Unavailable.Errorf("the caller's access list cannot be taken: %s", admission.Rule)
	}
	held := c.list
	c.list = brought
	return c.keep(ctx, brought, held, c.repairEvent(brought, admission))
}

func (c *call) partition() overlay.Partition { return overlay.PartitionOf(string(c.key)) }

func (c *call) facts(action engine.Action) engine.Facts {
	return engine.Facts{Action: action, Key: c.key, List: c.list.List(), Grants: c.state.Grants(c.key)}
}

// event describes a decision about r, which may be nil.
func (c *call) event(facts engine.Facts, decision engine.Decision, r *record.Record) audit.Event {
	event := c.caller.Event(facts, decision)
	if c.id != 0 {
		event.Call = fmt.Sprintf("%016x", c.id)
	}
	if event.Version = r.Version(); r != nil && r.Writer != c.caller.Name {
		event.Writer = r.Writer
	}
	return event
}

// turnDown logs a negative decision, and tells the caller its rule and nothing else.
func (c *call) turnDown(verdict wire.Verdict, event audit.Event) (*wire.KeyReply, error) {
	return &wire.KeyReply{Verdict: verdict, Reason: event.Reason}, c.Guard.Audit.Append(event)
}

// keep logs event, and only then stores r in place of held: a crash may leave an
// event without its change, but never a change without its event.
func (c *call) keep(ctx context.Context, r, held *record.Record, event audit.Event) error {
	if err := c.Store.HasRoom(r, held); err != nil {
		return err
	}
	if err := c.Guard.Audit.Commit(ctx, event); err != nil {
		return err
	}
	err := c.Store.Put(r, func() error {
		// A new replica may already have copied this partition.
		if c.View.State().Epoch() != c.state.Epoch() {
			return errStale
		}
		return nil
	})
	if err != nil && !errors.Is(err, fault.Unavailable) {
		return fmt.Errorf("store a record: %w", err)
	}
	return err
}
