package ledger

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

const (
	votePurpose = pki.Purpose("ledger head")
	// More than a body takes beyond its entries, and than an entry beyond its own size.
	blockOverhead = 64
)

// ErrSplit marks a block that follows some other history than the reader's.
var ErrSplit = fault.Unverified.Errorf("it belongs to another ledger, or to a split of this one")

// Compose returns the body of the next block, with as many of entries as are
// valid together and fit, or nil if none is.
func (s *State) Compose(entries []*wire.Entry) ([]byte, error) {
	body := &wire.BlockBody{Version: version, Index: s.head.Index + 1, Previous: s.head.Hash[:]}
	scratch, room := *s, MaxBlock
	for _, entry := range entries {
		size := proto.Size(entry) + blockOverhead
		if size <= room && wire.RefuseUnknown(entry) == nil && scratch.apply(entry, strict) == nil {
			body.Entries, room = append(body.Entries, entry), room-size
		}
	}
	if len(body.GetEntries()) == 0 {
		return nil, nil
	}
	return proto.Marshal(body)
}

// Consider checks a body that has no votes yet, and returns the head to vote for.
func (s *State) Consider(body []byte) (Head, error) {
	after, recoverer, err := s.extend(body, strict)
	if err != nil {
		return Head{}, err
	}
	if recoverer != "" {
		return Head{}, fault.Denied.Errorf("a recovery is not for coordinators to vote on")
	}
	return after.head, nil
}

// Extend returns the state after block, which needs valid entries and the votes
// of a majority of the coordinators. Those are the ones from before the block,
// so that nobody can vote themselves in. A recovery has its admin's vote instead.
func (s *State) Extend(block *wire.Block) (*State, error) {
	after, recoverer, err := s.extend(block.GetBody(), strict)
	switch {
	case recoverer != "":
		err = cmp.Or(after.checkRecoverer(recoverer, after.head, block.GetVotes()), wire.RefuseUnknown(block))
	case err == nil:
		voters := s
		if !s.Founded() {
			voters = after
		}
		err = cmp.Or(voters.checkVotes(after.head, block.GetVotes()), wire.RefuseUnknown(block))
	case errors.Is(err, wire.ErrNewer) && s.Founded():
		// Anyone can write a body that looks newer. It takes a majority to be believed.
		head := Head{Index: s.head.Index + 1, Hash: sha256.Sum256(block.GetBody())}
		err = cmp.Or(s.checkVotes(head, block.GetVotes()), err)
	}
	switch {
	case errors.Is(err, wire.ErrNewer):
		return nil, fmt.Errorf("ledger block %d was %w", s.head.Index+1, wire.ErrNewer)
	case err != nil:
		return nil, fault.Unverified.Errorf("ledger block %d refused: %w", s.head.Index+1, err)
	}
	return after, nil
}

// extend also returns the admin whose recovery the body is, if it is one.
func (s *State) extend(encoded []byte, how scrutiny) (_ *State, recoverer pki.Name, err error) {
	entries, err := s.entriesOf(encoded)
	if err != nil {
		return nil, "", err
	}
	after := *s
	if isRecovery(entries) {
		recoverer, err = after.applyRecovery(entries, how)
	} else {
		err = after.applyAll(entries, how)
	}
	if err != nil {
		return nil, "", err
	}
	if after.current == nil {
		return nil, "", errors.New("the first block does not found a cluster")
	}
	after.head = Head{Index: s.coming(), Hash: sha256.Sum256(encoded)}
	if !s.Founded() {
		after.id = after.head.Hash
	}
	if !slices.Equal(after.coordinators, s.coordinators) || after.head.Index-s.council >= CouncilBlocks {
		after.council = after.head.Index
	}
	return &after, recoverer, nil
}

func (s *State) entriesOf(encoded []byte) ([]*wire.Entry, error) {
	if len(encoded) > MaxBlock {
		return nil, wire.ErrMalformed
	}
	var body wire.BlockBody
	switch err := wire.DecodeSigned(encoded, &body); {
	case err != nil:
		return nil, err
	case body.GetVersion() > version:
		return nil, wire.ErrNewer
	case body.GetVersion() != version || len(body.GetEntries()) == 0:
		return nil, wire.ErrMalformed
	case body.GetIndex() != s.coming() || !bytes.Equal(body.GetPrevious(), s.head.Hash[:]):
		return nil, ErrSplit
	}
	return body.GetEntries(), nil
}

func (s *State) applyAll(entries []*wire.Entry, how scrutiny) error {
	for _, entry := range entries {
		if err := s.apply(entry, how); err != nil {
			return err
		}
	}
	return nil
}

// IndexOf returns the index that a body claims, or zero if it is unreadable.
func IndexOf(encoded []byte) uint64 {
	var body wire.BlockBody
	if wire.Decode(encoded, &body) != nil {
		return 0
	}
	return body.GetIndex()
}

// Majority returns how many votes the next block needs.
func (s *State) Majority() int { return len(s.coordinators)/2 + 1 }

func (s *State) checkVotes(head Head, votes []*wire.Vote) error {
	if len(votes) < s.Majority() {
		return fmt.Errorf("it has %d of the %d votes that it needs", len(votes), s.Majority())
	}
	seen := map[string]bool{}
	for _, vote := range votes {
		if seen[vote.GetCoordinator()] {
			return errors.New("a coordinator's vote is counted twice")
		}
		seen[vote.GetCoordinator()] = true
		if err := s.CheckVote(head, vote); err != nil {
			return err
		}
	}
	return nil
}

// CheckVote fails unless vote is a coordinator's signature over head.
func (s *State) CheckVote(head Head, vote *wire.Vote) error {
	name := pki.Name(vote.GetCoordinator())
	identity, known := s.Identity(name)
	if !known || !slices.Contains(s.coordinators, name) {
		return fault.Denied.Errorf("%.64q is not a coordinator", name)
	}
	return s.trust.CheckSignature(identity.Key, votePurpose, head.signedBytes(), vote.GetSignature())
}

// Vote signs a head. A coordinator does so for one head at each index.
func Vote(coordinator *pki.Credential, head Head) (*wire.Vote, error) {
	signature, err := coordinator.Sign(votePurpose, head.signedBytes())
	return &wire.Vote{Coordinator: string(coordinator.Identity().Name), Signature: signature}, err
}

func (h Head) signedBytes() []byte {
	return append(binary.BigEndian.AppendUint64(nil, h.Index), h.Hash[:]...)
}
