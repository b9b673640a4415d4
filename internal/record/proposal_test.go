package record_test

import (
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
)

func (c *cluster) nominate(base *record.Record, now time.Time) record.Candidate {
	candidate, err := record.Nominate(c.alice, value, base, now)
	faulttest.Must(c.t, err)
	return candidate
}

func (c *cluster) verified(r *record.Record, err error) *record.Record {
	c.t.Helper()
	faulttest.Must(c.t, err)
	return c.accept(r.Wire())
}

func TestASuccessorComesRightAfterItsBase(t *testing.T) {
	c := newCluster(t)
	base := c.accept(c.sign(value))
	next := c.verified(c.nominate(base, signedAt.Add(-time.Hour)).Commit(c.alice))
	rival := c.accept(c.resign(c.alice, c.edited(value, func(h *wire.Header) { h.Stamp.Nonce = base.Stamp.Nonce + 1 })))
	if record.Compare(base, next) >= 0 || record.Compare(next, rival) >= 0 {
		t.Errorf("%v is not between %v and %v", next.Stamp, base.Stamp, rival.Stamp)
	}
	if !next.Time.After(base.Time) {
		t.Errorf("with a slow clock, its time went back to %v", next.Time)
	}
}

func TestAProposalCannotPassAsAnythingElse(t *testing.T) {
	c := newCluster(t)
	candidate := c.nominate(nil, signedAt)
	proposal := c.verified(candidate.Propose(c.bob, record.Ballot{Epoch: 1, Round: 1}))
	if proposal.Register() != wire.Register_REGISTER_PROPOSAL || proposal.Author() != "bob" || proposal.Writer != "alice" {
		t.Errorf("it is in %v, by %s for %s", proposal.Register(), proposal.Author(), proposal.Writer)
	}
	for cause, edit := range map[string]func(*wire.Record){
		"bad record signature":     func(r *wire.Record) { r.Endorsement = nil },
		"bad completion signature": func(r *wire.Record) { r.Endorsement.Ballot = nil },
		"bad ballot signature":     func(r *wire.Record) { r.Endorsement.Ballot.Round++ },
		"from 1 on":                func(r *wire.Record) { r.Endorsement.Ballot.Round = 0 },
	} {
		signed := proto.CloneOf(proposal.Wire())
		edit(signed)
		faulttest.Want(t, c.refusal(signed), fault.Unverified, cause)
	}
}

func TestAWriterLearnsItsFateFromLaterSuccessors(t *testing.T) {
	c := newCluster(t)
	winner, loser := c.nominate(nil, signedAt), c.nominate(nil, signedAt)
	want := func(candidate record.Candidate, later *record.Record, wantCommitted, wantKnown bool) {
		t.Helper()
		if committed, known := candidate.Fate(later); committed != wantCommitted || known != wantKnown {
			t.Fatalf("at %s: committed %t, known %t", later.Version(), committed, known)
		}
	}
	later := c.verified(winner.Complete(c.bob))
	for range 65 {
		want(winner, later, true, true)
		want(loser, later, false, true)
		later = c.verified(c.nominate(later, signedAt).Complete(c.bob))
	}
	want(winner, later, false, false)
	want(winner, c.accept(c.sign(value)), false, false)
	// A writer that commits its own needs no reminder.
	want(loser, c.verified(c.nominate(c.verified(winner.Commit(c.alice)), signedAt).Commit(c.alice)), false, true)
}
