package replica

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"example.com/orthant/acl/engine"
	"example.com/orthant/audit"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
)

// actionOf returns what the policy calls the writing of a kind of record.
func actionOf(kind wire.Kind) engine.Action {
	switch kind {
	case wire.Kind_KIND_TOMBSTONE:
		return engine.Delete
	case wire.Kind_KIND_ACCESS:
		return engine.Grant
	default:
		return engine.Write
	}
}

// writeFacts describes the writing of a kind of record, with a value of size bytes.
func (c *call) writeFacts(kind wire.Kind, size int64) (engine.Facts, error) {
	facts := c.facts(actionOf(kind))
	if facts.Size = size; facts.Action == engine.Grant {
		return facts, nil
	}
	value, err := c.Store.Get(c.key, wire.Register_REGISTER_VALUE, 0)
	facts.Exists = value.Live(time.Now())
	return facts, err
}

// checkAuthor fails unless a record that the caller sends as its own says so.
func (c *call) checkAuthor(r *record.Record) error {
	agency := c.caller.Agency()
	if _, proof := r.Authority(); r.Author() != c.caller.Name || proof != agency.Proof || r.Wire().GetEndorsement() == nil && r.Agency != agency {
		return c.View.Judge(c.caller.Name, wire.ErrMalformed)
	}
	return nil
}

// prepare tells a writer the stamp to beat. It withholds the header, whose hash
// would tell one who may only write something of the value.
func (c *call) prepare(ctx context.Context, kind wire.Kind) (*wire.KeyReply, error) {
	facts, err := c.writeFacts(kind, 0)
	if err != nil {
		return nil, err
	}
	decision, err := c.Guard.Decide(ctx, c.caller, facts)
	if err != nil {
		return nil, err
	}
	if !decision.Allow {
		return c.turnDown(wire.Verdict_VERDICT_DENIED, c.event(facts, decision, nil))
	}
	held, err := c.Store.Get(c.key, record.RegisterOf(kind), 0)
	if err != nil {
		return nil, err
	}
	reply := &wire.KeyReply{Verdict: wire.Verdict_VERDICT_OK, List: c.list.Wire()}
	if held != nil {
		reply.Stamp, reply.Sealed = held.Stamp.Wire(), held.Content.Sealed && held.Live(time.Now())
	}
	if kind == wire.Kind_KIND_TOMBSTONE && !held.Live(time.Now()) && !held.Doubted() {
		mayKnow, err := c.Guard.Decide(ctx, c.caller, c.facts(engine.Read))
		if err != nil {
			return nil, err
		}
		reply.Absent = mayKnow.Allow
	}
	return reply, nil
}

// offered checks a record that the caller wants stored, and returns it with the
// one that it would replace.
func (c *call) offered(signed *wire.Record, registers ...wire.Register) (r, held *record.Record, err error) {
	r, err = record.Verify(c.state, c.key, signed)
	switch {
	case err != nil:
	case !slices.Contains(registers, r.Register()):
		err = wire.ErrMalformed
	default:
		err = checkStorable(r)
	}
	if err != nil {
		return nil, nil, c.View.Judge(c.caller.Name, err)
	}
	held, err = c.Store.Get(c.key, r.Register(), 0)
	return r, held, err
}

// checkStorable blames nobody for leaving out a body that has expired by their clock.
func checkStorable(r *record.Record) error {
	switch {
	case r.Storable(time.Now()):
		return nil
	case r.Expires.IsZero():
		return wire.ErrMalformed
	}
	return fault.Unavailable.Errorf("version %s of %q comes without its body, and has not expired here", r.Version(), r.Key)
}

// write takes a record from its author.
func (c *call) write(ctx context.Context, signed *wire.Record) (*wire.KeyReply, error) {
	r, held, err := c.offered(signed, wire.Register_REGISTER_VALUE, wire.Register_REGISTER_ACCESS)
	if err != nil {
		return nil, err
	}
	if err := c.checkAuthor(r); err != nil {
		return nil, err
	}
	// A cluster's own rules may go by whether there is a value, so none may land meanwhile.
	if len(c.View.State().Policy().Modules) > 0 {
		c.writing[c.partition()].Lock()
		defer c.writing[c.partition()].Unlock()
		if held, err = c.Store.Get(c.key, r.Register(), 0); err != nil {
			return nil, err
		}
	}
	stored := &wire.KeyReply{Verdict: wire.Verdict_VERDICT_OK}
	facts, err := c.writeFacts(r.Kind, r.Content.Size)
	if err != nil {
		return nil, err
	}
	if held.Is(signed) && !held.Doubted() {
		// It was decided when it first came. A denial now would say that it never took effect.
		return stored, c.Guard.Audit.Append(c.event(facts, engine.Decision{Allow: true, Rule: "already stored"}, r))
	}
	decision, err := c.Guard.Decide(ctx, c.caller, facts)
	switch {
	case err != nil:
		return nil, err
	case !decision.Allow:
		return c.turnDown(wire.Verdict_VERDICT_DENIED, c.event(facts, decision, r))
	case aheadOfClock(r):
		return c.turnDown(wire.Verdict_VERDICT_REFUSED, c.event(facts, engine.Decision{Rule: counterTooHigh}, r))
	}
	if refusal := c.overQuota(r, held); refusal != nil {
		return refusal, nil
	}
	event := c.event(facts, decision, r)
	if r.Kind == wire.Kind_KIND_ACCESS {
		readers, writers := r.List().Strings()
		event.Reason += fmt.Sprintf("; readers [%s], writers [%s]", strings.Join(readers, " "), strings.Join(writers, " "))
	}
	return stored, c.keep(ctx, r, held, event)
}

// repair takes a record from a reader that found it on too few replicas.
func (c *call) repair(ctx context.Context, signed *wire.Record) (*wire.KeyReply, error) {
	decision, err := c.Guard.Decide(ctx, c.caller, c.facts(engine.Read))
	if err != nil {
		return nil, err
	}
	if !decision.Allow {
		return c.turnDown(wire.Verdict_VERDICT_DENIED, c.repairEvent(nil, decision))
	}
	r, held, err := c.offered(signed, wire.Register_REGISTER_VALUE, wire.Register_REGISTER_ACCESS)
	if err != nil {
		return nil, err
	}
	stored := &wire.KeyReply{Verdict: wire.Verdict_VERDICT_OK}
	if held.Is(signed) && !held.Doubted() {
		return stored, nil
	}
	// Even a record that is already outdated is vetted. The reader returns what a
	// quorum accepts, so it could otherwise return what nobody had a right to write.
	admission, err := c.vetRepair(ctx, r, held)
	if err != nil {
		return nil, err
	}
	if !admission.Allow {
		return c.turnDown(wire.Verdict_VERDICT_REFUSED, c.repairEvent(r, admission))
	}
	if record.Compare(r, held) < 0 {
		return stored, nil
	}
	return stored, c.keep(ctx, r, held, c.repairEvent(r, admission))
}

func (c *call) repairEvent(r *record.Record, decision engine.Decision) audit.Event {
	return c.event(engine.Facts{Action: "repair", Key: c.key}, decision, r)
}
