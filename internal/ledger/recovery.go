package ledger

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"maps"
	"slices"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// Recover returns the block by which an admin gives the ledger new coordinators
// without the old ones' votes. It removes some members, and takes note of the new
// incarnations of others. All else in the ledger stands.
func (s *State) Recover(admin *pki.Credential, removed []pki.Name, blank map[pki.Name]string) (*wire.Block, error) {
	recovery := &wire.Recovery{Previous: s.head.Hash[:]}
	for _, peer := range removed {
		recovery.Removed = append(recovery.Removed, string(peer))
	}
	for _, peer := range slices.Sorted(maps.Keys(blank)) {
		recovery.Blank = append(recovery.Blank, &wire.Reincarnation{Peer: string(peer), Incarnation: blank[peer]})
	}
	var entries []*wire.Entry
	// No coordinator is left to introduce an admin who is enrolled for the purpose.
	if !s.Knows(admin.Identity().Name) {
		introduction, err := Introduce(admin)
		if err != nil {
			return nil, err
		}
		entries = append(entries, introduction)
	}
	entry, err := s.sign(admin, &wire.Statement{Kind: &wire.Statement_Recovery{Recovery: recovery}})
	if err != nil {
		return nil, err
	}
	body, err := proto.Marshal(&wire.BlockBody{Version: version, Index: s.coming(), Previous: s.head.Hash[:], Entries: append(entries, entry)})
	if err != nil {
		return nil, err
	}
	if _, _, err := s.extend(body, strict); err != nil {
		return nil, err
	}
	vote, err := Vote(admin, Head{Index: s.coming(), Hash: sha256.Sum256(body)})
	return &wire.Block{Body: body, Votes: []*wire.Vote{vote}}, err
}

// isRecovery allows an introduction before the recovery, and nothing else.
func isRecovery(entries []*wire.Entry) bool {
	var statement wire.Statement
	return (len(entries) == 1 || len(entries) == 2 && entries[0].GetIntroduction() != nil) &&
		wire.Decode(entries[len(entries)-1].GetStatement().GetMessage(), &statement) == nil && statement.GetRecovery() != nil
}

// IsRecovery reports whether a block has the shape of one.
func IsRecovery(block *wire.Block) bool {
	var body wire.BlockBody
	return wire.Decode(block.GetBody(), &body) == nil && isRecovery(body.GetEntries())
}

// Disowned reports whether the next block is a valid recovery, but by an admin whom a newer
// trust than the ledger's has revoked, or would not let it introduce.
func (s *State) Disowned(block *wire.Block, trust *pki.Trust) bool {
	after, name, err := s.extend(block.GetBody(), strict)
	if err != nil || name == "" {
		return false
	}
	admin, _ := after.Identity(name)
	if !s.HasHad(name, admin.Key) {
		admin, err = trust.VerifyIssued(after.Introduction(name).GetCertificates())
		if err != nil || admin.Superseded {
			return true
		}
	}
	return trust.Revokes(admin.Key.ID())
}

// applyRecovery may leave s half changed, since its block stands or falls with it.
func (s *State) applyRecovery(entries []*wire.Entry, how scrutiny) (admin pki.Name, err error) {
	last := len(entries) - 1
	if err := s.applyAll(entries[:last], how); err != nil {
		return "", err
	}
	err = s.applyStatement(entries[last].GetStatement(), how, func(author pki.Name, statement *wire.Statement) error {
		admin = author
		return s.recover(author, statement.GetRecovery())
	})
	return admin, err
}

func (s *State) recover(author pki.Name, recovery *wire.Recovery) error {
	if err := s.requireAdmin(author, "recover the ledger"); err != nil {
		return err
	}
	if !bytes.Equal(recovery.GetPrevious(), s.head.Hash[:]) {
		return fault.Conflict.Errorf("the recovery was made for another block")
	}
	for _, name := range recovery.GetRemoved() {
		if err := s.requireMember(pki.Name(name)); err != nil {
			return err
		}
		s.amend(pki.Name(name), func(standing *Standing) { standing.Course = Removed })
	}
	for _, blank := range recovery.GetBlank() {
		if err := cmp.Or(s.requireMember(pki.Name(blank.GetPeer())), checkIncarnation(blank.GetIncarnation())); err != nil {
			return err
		}
		s.revive(pki.Name(blank.GetPeer()), blank.GetIncarnation())
	}
	if len(s.membersWhere(s.canCoordinate)) == 0 {
		return fault.Unavailable.Errorf("no peer that holds data is left to coordinate")
	}
	s.reconsider()
	s.council = s.coming()
	return nil
}

func (s *State) checkRecoverer(admin pki.Name, head Head, votes []*wire.Vote) error {
	if len(votes) != 1 || votes[0].GetCoordinator() != string(admin) {
		return errors.New("a recovery has its admin's vote, and no other")
	}
	identity, _ := s.Identity(admin)
	return s.trust.CheckSignature(identity.Key, votePurpose, head.signedBytes(), votes[0].GetSignature())
}
