// Package replica answers calls about the keys that a peer holds.
//
// A replica trusts neither callers nor other replicas. It checks every record,
// asks the policy about every call, and logs a change before it makes it. Whether
// enough replicas agree is the caller's question: see package quorum.
//
// A Replica is safe for concurrent use.
package replica

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/acl/engine"
	"example.com/orthant/audit"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/convoy"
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
	// Counts says why the peer may lack records that state counts on, or is nil.
	Counts func(state *ledger.State) error
	// Stored, if set, hears of each value or deletion once that is on disk. One may come
	// twice, or after its successor.
	Stored func(*record.Record)
	// Denied, if set, hears of each call about a key that the policy has denied.
	Denied func(engine.Action)

	startConvoy sync.Once
	convoy      *convoy.Convoy[*commit] // of small writes

	meter     meter
	absorbed  atomic.Uint64
	recent    recent
	reclaimed reclaimed
	writing   [overlay.Partitions]sync.Mutex
	// For each partition, the last epoch whose handoff has copied its lists.
	listsCopied [overlay.Partitions]atomic.Uint64
}

// call is one caller's dealing with one key, under one state of the ledger.
type call struct {
	*Replica
	caller guard.Caller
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
	load := r.meter.count(time.Now())
	c := &call{Replica: r, caller: caller, key: key, state: state}
	var reply *wire.KeyReply
	if request.GetEpoch() == state.Epoch() {
		reply, err = c.serve(ctx, lane, request)
	}
	// After a change of layout the partition may be gone, and seem merely empty.
	if now := r.View.State(); now.Epoch() != request.GetEpoch() {
		return &wire.KeyReply{Verdict: wire.Verdict_VERDICT_STALE, LedgerIndex: now.Head().Index}, nil
	}
	if err = cmp.Or(err, r.Counts(state)); err != nil {
		return nil, err
	}
	if reply.GetVerdict() == wire.Verdict_VERDICT_DENIED {
		c.noteDenial(ctx, request)
	}
	reply.LedgerIndex, reply.Edition, reply.Load = state.Head().Index, r.View.Edition(), load
	return reply, nil
}

func (c *call) serve(ctx context.Context, lane transport.Lane, request *wire.KeyRequest) (*wire.KeyReply, error) {
	if !c.state.Holds(c.View.Name(), c.partition()) {
		return nil, fault.Invalid.Errorf("%s is not a replica of this key", c.View.Name())
	}
	if err := cmp.Or(c.Counts(c.state), c.Guard.Audit.Err()); err != nil {
		return nil, err
	}
	room := int64(wire.InlineBody)
	if lane == transport.Bulk {
		room = record.MaxBody
	}
	// A part has no list of its own.
	switch op := request.GetOp().(type) {
	case *wire.KeyRequest_PutPart:
		return c.putPart(ctx, op.PutPart)
	case *wire.KeyRequest_GetPart:
		return c.getPart(ctx, min(op.GetPart.GetBodyLimit(), room))
	}
	if err := c.loadList(ctx, request); err != nil {
		return nil, err
	}
	switch op := request.GetOp().(type) {
	case *wire.KeyRequest_Read:
		return c.read(ctx, min(op.Read.GetBodyLimit(), room))
	case *wire.KeyRequest_Peek:
		if len(op.Peek.GetNonce()) > 0 {
			return c.prove(ctx, op.Peek, room)
		}
		return c.peek(ctx, op.Peek.GetRegister(), min(op.Peek.GetBodyLimit(), room))
	case *wire.KeyRequest_Explain:
		return c.explain(ctx, op.Explain)
	case *wire.KeyRequest_Prepare:
		return c.prepare(ctx, op.Prepare.GetKind())
	case *wire.KeyRequest_Write:
		return c.write(ctx, op.Write)
	case *wire.KeyRequest_Repair:
		return c.repair(ctx, op.Repair)
	case *wire.KeyRequest_Bid:
		return c.bid(ctx, op.Bid, min(op.Bid.GetBodyLimit(), room))
	case *wire.KeyRequest_Accept:
		return c.accept(ctx, op.Accept)
	case *wire.KeyRequest_Consult:
		return c.consult(ctx, op.Consult)
	}
	return nil, fault.Invalid.Errorf("%s does not know this operation", c.View.Name()).WithHint("upgrade the peers")
}

// loadList finds the list that decides the call. A list that the caller brings
// counts first, so a replica that missed a change never stores or shows a later
// value under the list from before.
func (c *call) loadList(ctx context.Context, request *wire.KeyRequest) (err error) {
	// Until its handoff is done, a new replica's own list may be any old one.
	if !c.state.Layout().Holds(c.View.Name(), c.partition()) && c.listsCopied[c.partition()].Load() != c.state.Epoch() {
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
	if err != nil {
		return c.View.Judge(c.caller.Name, err)
	}
	return c.adoptList(ctx, brought, func(ctx context.Context, list *record.Record) (engine.Decision, error) {
		return c.vetRepair(ctx, list, c.list)
	})
}

func (c *call) partition() overlay.Partition { return overlay.PartitionOf(string(c.key)) }

func (c *call) facts(action engine.Action) engine.Facts {
	return engine.Facts{Action: action, Key: c.key, List: c.list.List(), Grants: c.state.Grants(c.key)}
}

// event describes a decision about r, which may be nil.
func (c *call) event(facts engine.Facts, decision engine.Decision, r *record.Record) audit.Event {
	event := c.caller.Event(facts, decision)
	if event.Version = r.Version(); r != nil && r.Writer != c.caller.Name {
		event.Writer = r.Writer
	}
	return event
}

// turnDown logs a negative decision, and tells the caller its rule and nothing else.
func (c *call) turnDown(verdict wire.Verdict, event audit.Event) (*wire.KeyReply, error) {
	if verdict == wire.Verdict_VERDICT_DENIED && c.Denied != nil {
		c.Denied(engine.Action(event.Action))
	}
	return &wire.KeyReply{Verdict: verdict, Reason: event.Reason}, c.Guard.Audit.Append(event)
}

// StillAt fails if the epoch of state has ended.
func (r *Replica) StillAt(state *ledger.State) error {
	if r.View.State().Epoch() != state.Epoch() {
		return errStale
	}
	return nil
}

// own returns a call that the replica makes for itself.
func (r *Replica) own(state *ledger.State, key acl.Key) (_ *call, err error) {
	c := &call{Replica: r, caller: r.Guard.Absent(r.View.Self().Identity()), key: key, state: state}
	c.list, err = r.Store.Get(key, wire.Register_REGISTER_ACCESS, 0)
	return c, err
}
