package replica

import (
	"context"
	"time"

	"example.com/orthant/acl/engine"
	"example.com/orthant/audit"
	"example.com/orthant/internal/quorum"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
)

// How long a part's holder waits for a quorum of its parent's replicas.
const consultTimeout = 5 * time.Second

// putPart takes a chunk or a pulse from one who may write its parent.
func (c *call) putPart(ctx context.Context, signed *wire.Record) (*wire.KeyReply, error) {
	part, held, err := c.offered(signed, wire.Register_REGISTER_PART)
	if err != nil {
		return nil, err
	}
	if part.Writer != c.caller.Name {
		return nil, c.View.Judge(c.caller.Name, wire.ErrMalformed)
	}
	event, err := c.decideAsParent(ctx, engine.Write, part)
	switch {
	case err != nil:
		return nil, err
	case event.Outcome != audit.Allow:
		return c.turnDown(wire.Verdict_VERDICT_DENIED, event)
	}
	if refusal := c.overQuota(part, held); refusal != nil {
		return refusal, nil
	}
	return &wire.KeyReply{Verdict: wire.Verdict_VERDICT_OK}, c.keep(ctx, part, held, event)
}

// getPart shows a chunk to one who may read its parent, and a pulse to a peer. Whoever
// can name a part has been shown its upload's id, so saying that it is not here tells nothing.
func (c *call) getPart(ctx context.Context, bodyLimit int64) (*wire.KeyReply, error) {
	part, err := c.Store.Get(c.key, wire.Register_REGISTER_PART, 0)
	switch {
	case err != nil || part == nil:
	case part.Kind == wire.Kind_KIND_PULSE:
		_, err = c.Guard.Require(ctx, c.caller, engine.Facts{Action: engine.Coordinate})
	default:
		return c.getChunk(ctx, part, bodyLimit)
	}
	return &wire.KeyReply{Verdict: wire.Verdict_VERDICT_OK, Record: part.Wire()}, err
}

func (c *call) getChunk(ctx context.Context, header *record.Record, bodyLimit int64) (*wire.KeyReply, error) {
	event, err := c.decideAsParent(ctx, engine.Read, header)
	switch {
	case err != nil:
		return nil, err
	case event.Outcome != audit.Allow:
		return c.turnDown(wire.Verdict_VERDICT_DENIED, event)
	}
	chunk, err := c.Store.Get(c.key, wire.Register_REGISTER_PART, bodyLimit)
	if err != nil {
		return nil, err
	}
	return &wire.KeyReply{Verdict: wire.Verdict_VERDICT_OK, Record: chunk.Wire()}, c.Guard.Audit.Append(event)
}

// decideAsParent decides an action on a part's parent. Unless the caller needs no list,
// it asks the parent's replicas for that, each time, so that an ungrant holds at once.
func (c *call) decideAsParent(ctx context.Context, action engine.Action, part *record.Record) (audit.Event, error) {
	facts := engine.Facts{Action: action, Key: part.Part.Parent, Grants: c.state.Grants(part.Part.Parent), Size: part.Size}
	decision, err := c.Guard.Decide(ctx, c.caller, facts)
	if err == nil && !decision.Allow {
		ctx, cancel := context.WithTimeout(ctx, consultTimeout)
		defer cancel()
		parent := quorum.New(c.View).Begin(facts.Key)
		if err = parent.LearnList(ctx, part); err == nil {
			facts.List, facts.Grants = parent.List(), c.View.State().Grants(facts.Key)
			decision, err = c.Guard.Decide(ctx, c.caller, facts)
		}
	}
	// The log keeps its own names for these, or a large value would count as many.
	facts.Action += "-part"
	return c.event(facts, decision, nil), err
}

// consult tells a part's holder the key's list, and whether the key has a use for the upload.
func (c *call) consult(ctx context.Context, question *wire.Consult) (*wire.KeyReply, error) {
	part, err := record.Restore(question.GetPart())
	if err != nil || part.Part.Parent != c.key {
		return nil, c.View.Judge(c.caller.Name, wire.ErrMalformed)
	}
	if _, err := record.Verify(c.state, part.Key, part.Wire()); err != nil {
		return nil, c.View.Judge(c.caller.Name, err)
	}
	facts := engine.Facts{Action: engine.Replicate, Key: c.key, Holds: c.state.Holds(c.caller.Name, overlay.PartitionOf(string(part.Key)))}
	if part.Writer == c.caller.Name {
		facts = c.facts(engine.Write) // a peer can sign itself a part of any key
	}
	decision, err := c.Guard.Decide(ctx, c.caller, facts)
	if err != nil {
		return nil, err
	}
	if !decision.Allow {
		return c.turnDown(wire.Verdict_VERDICT_DENIED, c.event(facts, decision, nil))
	}
	held, err := c.Store.Get(c.key, wire.Register_REGISTER_VALUE, 0)
	if err != nil {
		return nil, err
	}
	uses := held.Live(time.Now()) && held.Content.Upload == part.Part.Upload
	mayYet := held.Doubted() || held.Base().Compare(record.StampOf(question.GetManifest())) < 0
	return &wire.KeyReply{Verdict: wire.Verdict_VERDICT_OK, List: c.list.Wire(), Released: !uses && !mayYet}, nil
}
