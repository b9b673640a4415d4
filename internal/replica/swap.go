package replica

import (
	"context"

	"example.com/orthant/acl/engine"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/store"
	"example.com/orthant/internal/wire"
)

// bid is the first phase of Paxos. It shows what others have proposed, so it takes the
// right to read as well as to write.
func (c *call) bid(ctx context.Context, bid *wire.Bid, bodyLimit int64) (*wire.KeyReply, error) {
	stamp, ballot := record.StampOf(bid.GetBase()).Next(), record.BallotOf(bid.GetBallot())
	if record.RegisterOf(bid.GetKind()) != wire.Register_REGISTER_VALUE {
		return nil, c.View.Judge(c.caller.Name, wire.ErrMalformed)
	}
	if refusal, err := c.mayVote(ctx, bid.GetKind(), bid.GetSize(), ballot); refusal != nil || err != nil {
		return refusal, err
	}
	standing, err := c.Store.Promise(c.stillCurrent, c.key, stamp, ballot, bodyLimit)
	if err != nil {
		return nil, err
	}
	reply, err := c.answerVote(standing, stamp, ballot)
	if reply.GetVerdict() == wire.Verdict_VERDICT_OK && standing.Accepted != nil {
		reply.Record = standing.Accepted.Wire()
		err = c.logShown(standing.Accepted)
	}
	return reply, err
}

// accept is the second phase. Only a commit changes the value, and is logged as a write.
func (c *call) accept(ctx context.Context, signed *wire.Record) (*wire.KeyReply, error) {
	proposal, held, err := c.offered(signed, wire.Register_REGISTER_PROPOSAL)
	if err != nil {
		return nil, err
	}
	if err := c.checkAuthor(proposal); err != nil {
		return nil, err
	}
	if refusal, err := c.mayVote(ctx, proposal.Kind, proposal.Content.Size, proposal.Ballot()); refusal != nil || err != nil {
		return refusal, err
	}
	value, err := c.Store.Get(c.key, wire.Register_REGISTER_VALUE, 0)
	if err != nil {
		return nil, err
	}
	// A value that is being proposed again has been counted already.
	if held == nil || held.Digest() != proposal.Digest() {
		if refusal := c.overQuota(proposal, value); refusal != nil {
			return refusal, nil
		}
	}
	if err := c.Store.HasRoom(proposal, held); err != nil {
		return nil, err
	}
	standing, err := c.Store.Accept(c.stillCurrent, proposal)
	if err != nil {
		return nil, err
	}
	return c.answerVote(standing, proposal.Stamp, proposal.Ballot())
}

// mayVote returns the reply that turns the caller down, or nil.
func (c *call) mayVote(ctx context.Context, kind wire.Kind, size int64, ballot record.Ballot) (*wire.KeyReply, error) {
	write, err := c.writeFacts(kind, size)
	if err != nil {
		return nil, err
	}
	for _, facts := range []engine.Facts{write, c.facts(engine.Read)} {
		switch decision, err := c.Guard.Decide(ctx, c.caller, facts); {
		case err != nil:
			return nil, err
		case !decision.Allow:
			return c.turnDown(wire.Verdict_VERDICT_DENIED, c.event(facts, decision, nil))
		}
	}
	// A ballot lives in one epoch, so promises need not be handed over.
	if ballot.Epoch != c.state.Epoch() || ballot.Round == 0 || pastClock(ballot.Round) {
		return c.turnDown(wire.Verdict_VERDICT_REFUSED, c.event(write, engine.Decision{Rule: "the ballot is out of range"}, nil))
	}
	return nil, nil
}

func (c *call) stillCurrent() error { return c.StillAt(c.state) }

func (c *call) answerVote(standing store.Standing, stamp record.Stamp, ballot record.Ballot) (*wire.KeyReply, error) {
	// As for a read: the list may have changed since the decision, and the value after it.
	switch list, err := c.Store.Get(c.key, wire.Register_REGISTER_ACCESS, 0); {
	case err != nil:
		return nil, err
	case !list.Is(c.list.Wire()):
		return &wire.KeyReply{Verdict: wire.Verdict_VERDICT_REFUSED, Reason: "the access list has just changed"}, nil
	}
	reply := &wire.KeyReply{Verdict: wire.Verdict_VERDICT_OK, List: c.list.Wire()}
	switch {
	case standing.Admits(stamp, ballot):
	case standing.Value.Doubted():
		return nil, errDoubted
	case standing.Value.Base().Next() == stamp:
		reply.Verdict, reply.Promised = wire.Verdict_VERDICT_OUTBID, standing.Promised.Wire()
	default:
		reply.Verdict, reply.Record = wire.Verdict_VERDICT_OTHER_BASE, standing.Value.Wire()
		return reply, c.logShown(standing.Value)
	}
	return reply, nil
}

func (c *call) logShown(r *record.Record) error {
	return c.Guard.Audit.Append(c.event(c.facts(engine.Read), engine.Decision{Allow: true, Rule: "in a conditional write"}, r))
}
