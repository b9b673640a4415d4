package record

import (
	"cmp"
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"example.com/orthant/internal/delegation"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// Each has its own label, so that no replica can pass a proposal off as committed.
const (
	proposalPurpose   = pki.Purpose("proposal")
	ballotPurpose     = pki.Purpose("ballot")
	completionPurpose = pki.Purpose("completion")
)

// A caller that has fallen further behind than this cannot learn its outcome.
const maxCompletions = 64

// Ballot orders the attempts to decide one successor.
type Ballot struct{ Epoch, Round, Nonce uint64 }

// NewBallot returns a ballot that no other caller has.
func NewBallot(epoch, round uint64) Ballot { return Ballot{epoch, round, nonce()} }

// BallotOf reads a ballot off the wire. A missing one is zero.
func BallotOf(ballot *wire.Ballot) Ballot {
	return Ballot{ballot.GetEpoch(), ballot.GetRound(), ballot.GetNonce()}
}

// Wire returns the ballot as it is sent.
func (b Ballot) Wire() *wire.Ballot {
	return &wire.Ballot{Epoch: b.Epoch, Round: b.Round, Nonce: b.Nonce}
}

// Compare orders ballots.
func (b Ballot) Compare(other Ballot) int {
	return cmp.Or(cmp.Compare(b.Epoch, other.Epoch), cmp.Compare(b.Round, other.Round), cmp.Compare(b.Nonce, other.Nonce))
}

// Ballot returns that of a proposal. Any other record's is zero.
func (r *Record) Ballot() Ballot { return BallotOf(r.Wire().GetEndorsement().GetBallot()) }

// Author returns whose right to write the record rests on: its endorser, or else its writer.
func (r *Record) Author() pki.Name {
	return cmp.Or(pki.Name(r.signed.GetEndorsement().GetBy()), r.Writer)
}

// Authority returns the key of the record's author, and the delegation that it has acted under, if any.
func (r *Record) Authority() (pki.PublicKey, delegation.Proof) {
	endorsement := r.signed.GetEndorsement()
	if endorsement == nil {
		return r.WriterKey, r.Agency.Proof
	}
	proof, _ := delegation.ProofOf(endorsement.GetDelegation()) // it has been checked
	return pki.PublicKey(endorsement.GetKey()), proof
}

// Base returns the stamp that a compare-and-swap on r starts from. It is zero for an empty register.
func (r *Record) Base() Stamp {
	if r == nil {
		return Stamp{}
	}
	return r.Stamp
}

// Next returns the stamp of the successor that a compare-and-swap decides.
func (s Stamp) Next() Stamp {
	s.Step++
	return s
}

// Candidate is a writer's own choice for the successor of a value. It is in no register
// until it is proposed or committed.
type Candidate struct {
	r     *Record
	under delegation.Proof
}

// Under returns the candidate for a gateway to endorse under a delegation.
func (c Candidate) Under(proof delegation.Proof) Candidate { return Candidate{c.r, proof} }

// Nominate signs draft as the successor of base, which may be nil. Its time is after
// that of base, whatever the clock says.
func Nominate(writer *pki.Credential, draft Draft, base *Record, now time.Time) (Candidate, error) {
	if err := draft.Check(); err != nil {
		return Candidate{}, err
	}
	header := draft.header(writer, base.Base().Next(), now)
	// Two callers of one identity may nominate the same bytes in the same microsecond.
	header.Nonce = nonce()
	if base != nil {
		header.TimeMicros, header.Completions = max(header.GetTimeMicros(), base.Time.UnixMicro()+1), base.completions
		if base.signed.GetEndorsement() != nil {
			header.Completions = append(slices.Clone(base.completions[max(len(base.completions)-maxCompletions+1, 0):]), base.completion())
		}
	}
	r, err := signHeader(writer, proposalPurpose, header, draft.Body)
	return Candidate{r: r}, err
}

func (r *Record) completion() *wire.Completion {
	return &wire.Completion{Step: r.Stamp.Step, Digest: binary.BigEndian.Uint64(r.digest[:])}
}

// Candidate returns what a proposal proposes.
func (r *Record) Candidate() Candidate { return Candidate{r: r} }

// Is reports whether r is this candidate, proposed or committed.
func (c Candidate) Is(r *Record) bool { return r != nil && c.r.digest == r.digest }

// Equal reports whether the two are one.
func (c Candidate) Equal(other Candidate) bool { return c.Is(other.r) }

// Kind returns whether the candidate is a value or a deletion.
func (c Candidate) Kind() wire.Kind { return c.r.Kind }

// Size returns that of the value.
func (c Candidate) Size() int64 { return c.r.Content.Size }

// Stamp returns the one that the candidate is for.
func (c Candidate) Stamp() Stamp { return c.r.Stamp }

// Propose endorses the candidate for a ballot.
func (c Candidate) Propose(caller *pki.Credential, ballot Ballot) (*Record, error) {
	return c.endorse(caller, ballot.Wire())
}

// Complete commits a candidate that was decided, in its writer's place.
func (c Candidate) Complete(caller *pki.Credential) (*Record, error) { return c.endorse(caller, nil) }

// Commit makes an ordinary record of the writer's own candidate, once it is decided.
func (c Candidate) Commit(writer *pki.Credential) (*Record, error) {
	signature, err := writer.Sign(purpose, signedTree(1, tlog.Hash(c.r.digest)))
	return c.r.with(func(signed *wire.Record) { signed.Signature, signed.Endorsement = signature, nil }), err
}

func (c Candidate) endorse(caller *pki.Credential, ballot *wire.Ballot) (*Record, error) {
	self := caller.Identity()
	endorsement := &wire.Endorsement{By: string(self.Name), Key: self.Key[:], Ballot: ballot, Delegation: c.under.Wire()}
	signature, err := caller.Sign(endorsed(c.r.digest, endorsement))
	endorsement.Signature = signature
	return c.r.with(func(signed *wire.Record) { signed.Endorsement = endorsement }), err
}

// endorsed returns what an endorsement signs.
func endorsed(digest Digest, endorsement *wire.Endorsement) (pki.Purpose, []byte) {
	ballot := endorsement.GetBallot()
	if ballot == nil {
		return completionPurpose, append(digest[:], endorsement.GetDelegation()...)
	}
	message := digest[:]
	for _, number := range []uint64{ballot.GetEpoch(), ballot.GetRound(), ballot.GetNonce()} {
		message = binary.BigEndian.AppendUint64(message, number)
	}
	return ballotPurpose, append(message, endorsement.GetDelegation()...)
}

// Fate tells a writer that has not committed its candidate whether another has, from
// the record that has taken its place or a later one. A plain write erases the trail.
func (c Candidate) Fate(later *Record) (committed, known bool) {
	own, chain := c.r.completion(), later.Stamp
	if chain.Step = own.GetStep(); chain != c.r.Stamp {
		return false, false
	}
	if later.Stamp == c.r.Stamp {
		return c.Is(later), true
	}
	for _, completion := range later.completions {
		if completion.GetStep() == own.GetStep() {
			return completion.GetDigest() == own.GetDigest(), true
		}
	}
	return false, len(later.completions) < maxCompletions || later.completions[0].GetStep() < own.GetStep()
}

func checkEndorsement(h Header, endorsement *wire.Endorsement) error {
	if endorsement == nil {
		return nil
	}
	_, whole := delegation.ProofOf(endorsement.GetDelegation())
	if _, err := pki.ParseName(endorsement.GetBy()); err != nil || !whole || len(endorsement.GetKey()) != len(pki.PublicKey{}) {
		return wire.ErrMalformed
	}
	if h.Stamp.Step == 0 || endorsement.GetBallot() != nil && endorsement.GetBallot().GetRound() == 0 {
		return errors.New("only a successor is endorsed, and in a round from 1 on")
	}
	return nil
}
