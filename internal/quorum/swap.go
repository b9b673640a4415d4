package quorum

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// ErrLost says that another record has taken the place of the base, and that the
// candidate never will.
var ErrLost = fault.Conflict.Errorf("another write came first")

var (
	errOutbid      = again{fault.Unavailable.Errorf("other conditional writes keep coming first")}
	errOverwritten = errors.New("a later write has hidden whether this one took effect")
)

// Rivals wait a random part of up to this many of their own tries.
const maxStandoff = 16

// swap is one caller's part in the single-decree Paxos that picks a record's successor.
// Any two quorums share an honest replica, and proposals are signed, so a liar can
// withhold one but not make one up.
type swap struct {
	*Operation
	base      *record.Record
	candidate record.Candidate
	kind      wire.Kind

	round     uint64 // the highest heard of
	standoffs int
	longer    time.Duration // grows with each round that ends on an objection that may be a lie
	proposed  bool          // the candidate has gone out, so others may complete it
}

// Swap makes candidate the successor of base, which a [Operation.Read] has returned.
// It fails with [ErrLost] if something else is.
func (o *Operation) Swap(ctx context.Context, base *record.Record, candidate record.Candidate) (*record.Record, error) {
	s := &swap{Operation: o, base: base, candidate: candidate, kind: candidate.Kind()}
	var decided, later *record.Record
	err := o.retry(ctx, func() (err error) {
		decided, later, err = s.try(ctx)
		return err
	})
	switch {
	case err != nil && s.proposed:
		return nil, unknown(err)
	case err != nil:
		return nil, err
	case later != nil:
		return s.learnFate(later)
	}
	return s.commit(ctx, decided.Candidate())
}

func (s *swap) commit(ctx context.Context, decided record.Candidate) (*record.Record, error) {
	won, sign := decided.Equal(s.candidate), decided.Under(s.agency.Proof).Complete
	if won {
		sign = decided.Commit
	}
	r, err := sign(s.view.Self())
	if err != nil {
		return nil, err
	}
	switch _, err := s.store(ctx, r); {
	case err != nil && won:
		return nil, unknown(err) // even after a denial, another caller may complete it
	case err != nil:
		return nil, err
	case !won:
		return nil, ErrLost
	}
	return r, nil
}

// learnFate goes by a record past the base that a quorum holds.
func (s *swap) learnFate(later *record.Record) (*record.Record, error) {
	switch committed, known := s.candidate.Fate(later); {
	case committed:
		return s.candidate.Commit(s.view.Self())
	case known || !s.proposed:
		return nil, ErrLost
	}
	return nil, unknown(errOverwritten)
}

// try runs one ballot. It ends with the proposal decided, or with a later record.
func (s *swap) try(ctx context.Context) (decided, later *record.Record, err error) {
	started := time.Now()
	s.round++
	ballot := record.NewBallot(s.view.State().Epoch(), s.round)
	choice, t, err := s.bid(ctx, ballot)
	if err == nil {
		if decided, err = choice.Under(s.agency.Proof).Propose(s.view.Self(), ballot); err != nil {
			return nil, nil, err
		}
		s.proposed = s.proposed || choice.Equal(s.candidate)
		t, err = s.propose(ctx, decided)
	}
	switch {
	case t.state.Epoch() != ballot.Epoch:
		return nil, nil, errBehind
	case !errors.Is(err, fault.Unavailable) || ctx.Err() != nil:
		return decided, nil, err
	}
	if objectors := t.who(objects); len(objectors) > 0 && !t.attested(objectors) {
		s.longer = min(2*s.longer+wire.Patience(0), firstTimeout)
	}
	if later = s.catchUp(ctx, t); later != nil {
		return nil, later, nil
	}
	if s.noteRounds(t) {
		s.standoffs = min(2*s.standoffs+1, maxStandoff)
		fanout.Sleep(ctx, rand.N(time.Duration(s.standoffs+1)*min(time.Since(started)+time.Millisecond, wire.Patience(0)))) //nolint:gosec // it only parts rivals
		if t.groups.Met(t.answered()) {
			err = errOutbid
		}
	}
	return nil, nil, err
}

func (s *swap) propose(ctx context.Context, proposal *record.Record) (*tally, error) {
	return s.poll(ctx, question{
		action: s.action(), stores: true, size: proposal.Size, trusted: true, objects: objects, longer: s.longer,
		ask: func(request *wire.KeyRequest, _ bool) { request.Op = &wire.KeyRequest_Accept{Accept: proposal.Wire()} },
	})
}

func (s *swap) action() string { return "conditionally " + verb(s.kind) }

// bid gathers a quorum of promises, and returns what may be proposed under them.
func (s *swap) bid(ctx context.Context, ballot record.Ballot) (record.Candidate, *tally, error) {
	for size := int64(0); ; {
		bid := &wire.Bid{Base: s.base.Base().Wire(), Ballot: ballot.Wire(), Kind: s.kind, Size: s.candidate.Size(), BodyLimit: max(size, wire.InlineBody)}
		t, err := s.poll(ctx, question{
			action: s.action(), register: wire.Register_REGISTER_PROPOSAL, everyone: true, size: size, trusted: true, objects: objects, longer: s.longer,
			ask:    func(request *wire.KeyRequest, _ bool) { request.Op = &wire.KeyRequest_Bid{Bid: bid} },
			enough: func(t *tally) bool { return t.groups.Met(t.who(s.promisesIn(t, ballot, bid.GetBodyLimit()))) },
		})
		if err != nil {
			return record.Candidate{}, t, err
		}
		promises := *t
		promised := s.promisesIn(t, ballot, bid.GetBodyLimit())
		promises.replies = slices.DeleteFunc(slices.Clone(t.replies), func(r reply) bool { return !promised(r) })
		switch highest := newestIn(&promises).record; {
		case highest == nil || s.candidate.Is(highest):
			return s.candidate, t, nil
		case highest.Storable(time.Now()):
			return highest.Candidate(), t, nil
		default:
			size = highest.Size // the same bid again brings its body
		}
	}
}

// promisesIn passes the promises that come with no proposal, or with a sound one. A liar
// could otherwise endorse a loser with a higher ballot than the one that was decided.
func (s *swap) promisesIn(t *tally, ballot record.Ballot, bodyLimit int64) func(reply) bool {
	return func(r reply) bool {
		proposal := r.value
		if !r.is(wire.Verdict_VERDICT_OK) || proposal == nil {
			return r.is(wire.Verdict_VERDICT_OK)
		}
		holders := t.who(func(other reply) bool { return other.is(wire.Verdict_VERDICT_OK) && proposal.Is(other.value.Wire()) })
		return proposal.Stamp == s.candidate.Stamp() && proposal.Ballot().Compare(ballot) < 0 &&
			(proposal.Storable(time.Now()) || proposal.Size > bodyLimit) &&
			(s.isOwn(proposal) || s.isListed(proposal) || t.attested(holders))
	}
}

func (s *swap) isOwn(proposal *record.Record) bool {
	key, proof := proposal.Authority()
	return key == s.view.Self().Identity().Key && proof == s.agency.Proof
}

func objects(r reply) bool {
	return r.is(wire.Verdict_VERDICT_OUTBID) || r.is(wire.Verdict_VERDICT_OTHER_BASE)
}

// noteRounds reports whether a replica has promised a higher ballot.
func (s *swap) noteRounds(t *tally) (outbid bool) {
	for _, r := range t.replies {
		round := r.GetPromised().GetRound()
		atLeast := func(other reply) bool { return other.GetPromised().GetRound() >= round }
		if r.is(wire.Verdict_VERDICT_OUTBID) && (round <= harmless() || t.attested(t.who(atLeast))) {
			s.round, outbid = max(s.round, round), true
		}
	}
	return outbid
}

// catchUp deals with replicas that hold something else than the base. It returns a later
// record once a quorum holds that, and otherwise hands the base to those that lack it.
func (s *swap) catchUp(ctx context.Context, t *tally) *record.Record {
	others := *t
	others.replies = nil
	var behind []pki.Name
	for _, r := range t.replies {
		switch {
		case !r.is(wire.Verdict_VERDICT_OTHER_BASE):
		case r.value.Base().Compare(s.base.Base()) > 0:
			others.add(reply{peer: r.peer, KeyReply: &wire.KeyReply{Verdict: wire.Verdict_VERDICT_OK}, value: r.value})
		case s.base != nil:
			behind = append(behind, r.peer)
		}
	}
	// A liar's own record cannot be spread, and must not hide an honest replica's.
	for len(others.replies) > 0 {
		newest := newestIn(&others)
		if s.establish(ctx, t, &newest, false) == nil {
			return newest.record
		}
		others.replies = slices.DeleteFunc(others.replies, func(r reply) bool { return slices.Contains(newest.holders, r.peer) })
	}
	if len(behind) > 0 {
		s.handBase(ctx, t, behind)
	}
	return nil
}

// handBase may fail: the next ballot shows whether it was needed.
func (s *swap) handBase(ctx context.Context, t *tally, behind []pki.Name) {
	base := sighting{s.base, t.allBut(behind)}
	if !base.record.Storable(time.Now()) && s.fetch(ctx, &base, true) != nil {
		return
	}
	_, _ = s.poll(ctx, question{
		action: "read", only: behind, size: base.record.Size, trusted: true,
		ask: func(request *wire.KeyRequest, _ bool) {
			request.Op = &wire.KeyRequest_Repair{Repair: base.record.Wire()}
		},
		enough: func(t *tally) bool { return len(t.ok()) == len(behind) },
	})
}
