package replica

import (
	"context"
	"fmt"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/acl/engine"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

var errDoubted = fault.Unavailable.Errorf("a former writer's unfinished write is in the way; write the key again")

func (c *call) read(ctx context.Context, bodyLimit int64) (*wire.KeyReply, error) {
	return c.show(ctx, c.facts(engine.Read), wire.Register_REGISTER_VALUE, bodyLimit)
}

func (c *call) peek(ctx context.Context, register wire.Register, bodyLimit int64) (*wire.KeyReply, error) {
	return c.show(ctx, c.peekFacts(), register, bodyLimit)
}

func (c *call) peekFacts() engine.Facts {
	facts := c.facts(engine.Replicate)
	facts.Holds = c.state.Holds(c.caller.Name, c.partition())
	return facts
}

func (c *call) show(ctx context.Context, facts engine.Facts, register wire.Register, bodyLimit int64) (*wire.KeyReply, error) {
	decision, err := c.Guard.Decide(ctx, c.caller, facts)
	if err != nil {
		return nil, err
	}
	if !decision.Allow {
		return c.turnDown(wire.Verdict_VERDICT_DENIED, c.event(facts, decision, nil))
	}
	held, err := c.Store.Get(c.key, register, bodyLimit)
	if err != nil {
		return nil, err
	}
	// The list may have changed since the decision, and the value after it.
	list, err := c.Store.Get(c.key, wire.Register_REGISTER_ACCESS, 0)
	if err != nil {
		return nil, err
	}
	if !list.Is(c.list.Wire()) && facts.Action == engine.Read {
		c.list = list
		return c.read(ctx, bodyLimit)
	}
	if held.Doubted() && facts.Action == engine.Read {
		return nil, errDoubted
	}
	reply := &wire.KeyReply{Verdict: wire.Verdict_VERDICT_OK, Record: held.Wire()}
	if register == wire.Register_REGISTER_VALUE {
		reply.List = list.Wire()
	}
	return reply, c.Guard.Audit.Append(c.event(facts, decision, held))
}

// explain decides an action for someone else, and changes nothing.
func (c *call) explain(ctx context.Context, question *wire.Explain) (*wire.KeyReply, error) {
	action := engine.Action(question.GetAction())
	name, err := pki.ParseName(question.GetSubject())
	if err != nil || action != engine.Read && action != engine.Write {
		return nil, fault.Invalid.Errorf("only a name's right to read or write can be explained")
	}
	facts := c.facts(engine.Explain)
	facts.Target = name
	decision, err := c.Guard.Decide(ctx, c.caller, facts)
	if err != nil {
		return nil, err
	}
	event := c.event(facts, decision, nil)
	if !decision.Allow {
		return c.turnDown(wire.Verdict_VERDICT_DENIED, event)
	}
	target, known := c.state.Identity(name)
	if !known {
		return nil, fault.Invalid.Errorf("%s is not enrolled", name)
	}
	answer, err := c.decideFor(ctx, target, action)
	if err != nil {
		return nil, err
	}
	reply := &wire.KeyReply{Verdict: wire.Verdict_VERDICT_REFUSED, Reason: answer.Rule}
	if answer.Allow {
		reply.Verdict = wire.Verdict_VERDICT_OK
	}
	if c.caller.Name == c.key.Owner() || c.caller.Name == name && answer.Allow {
		reply.List = c.list.Wire()
	}
	event.Reason = fmt.Sprintf("%s; asked whether %s may %s", event.Reason, name, action)
	return reply, c.Guard.Audit.Append(event)
}

// decideFor decides a read or a write for someone who is not calling.
func (c *call) decideFor(ctx context.Context, target pki.Identity, action engine.Action) (_ engine.Decision, err error) {
	if c.View.Revokes(target.Key) {
		return engine.Decision{Rule: "revoked"}, nil
	}
	facts := c.facts(action)
	if action == engine.Write {
		if facts, err = c.writeFacts(wire.Kind_KIND_VALUE, 0); err != nil {
			return engine.Decision{}, err
		}
	}
	return c.Guard.Decide(ctx, c.Guard.Absent(target), facts)
}

// Has reports whether the peer has a value for key that seeker may read, whether or
// not the layout puts it here.
func (r *Replica) Has(ctx context.Context, seeker pki.Identity, key acl.Key, id uint64) (bool, error) {
	held, err := r.Store.Get(key, wire.Register_REGISTER_VALUE, 0)
	if err != nil || !held.Live(time.Now()) || held.Doubted() {
		return false, err
	}
	c, err := r.own(r.View.State(), key)
	if err != nil {
		return false, err
	}
	c.caller = r.Guard.Absent(seeker)
	c.caller.Call = id
	decision, err := c.decideFor(ctx, seeker, engine.Read)
	if err != nil {
		return false, err
	}
	return decision.Allow, c.Guard.Audit.Append(c.event(engine.Facts{Action: "locate", Key: key}, decision, nil))
}
