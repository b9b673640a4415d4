package ledger

import (
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// Revokes reports whether the ledger has a key's revocation. A bulletin has it sooner.
func (s *State) Revokes(key pki.KeyID) bool {
	_, revoked := s.revoked.Get(key[:])
	return revoked
}

// Lacks returns the next entry that the ledger needs to agree with a bulletin: a rotation,
// or the revocation of one of keys. It returns nil if there is none.
func (s *State) Lacks(trust *pki.Trust, keys ...pki.KeyID) (*wire.Entry, error) {
	if trust.Rotations() > s.trust.Rotations() {
		return &wire.Entry{Kind: &wire.Entry_Lineage{Lineage: trust.Lineage()}}, nil
	}
	for _, key := range keys {
		if trust.Revokes(key) && !s.Revokes(key) {
			proof, err := trust.ProveRevoked(key)
			return &wire.Entry{Kind: &wire.Entry_Revocation{Revocation: proof}}, err
		}
	}
	return nil, nil
}

// Towards returns the next entry on the way to an introduction, or nil if the ledger has it.
func (s *State) Towards(trust *pki.Trust, introduction *wire.Introduction) (*wire.Entry, error) {
	identity, err := trust.VerifyIssued(introduction.GetCertificates())
	if err != nil || s.HasHad(identity.Name, identity.Key) {
		return nil, err
	}
	present, known := s.Identity(identity.Name)
	if entry, err := s.Lacks(trust, present.Key.ID()); entry != nil || err != nil {
		return entry, err
	}
	if known && !s.Revokes(present.Key.ID()) {
		return nil, fault.Denied.Errorf("the ledger has another key for %s", identity.Name)
	}
	return &wire.Entry{Kind: &wire.Entry_Introduction{Introduction: introduction}}, nil
}

func (s *State) rotate(lineage []byte) error {
	trust, err := s.trust.Extend(lineage)
	if err != nil {
		return err
	}
	if trust.Rotations() == s.trust.Rotations() {
		return fault.Conflict.Errorf("the rotation is already in the ledger")
	}
	s.trust = trust
	return nil
}

func (s *State) revoke(proof []byte) error {
	key, err := s.trust.CheckRevoked(proof)
	if err != nil {
		return err
	}
	if s.Revokes(key) {
		return fault.Conflict.Errorf("the revocation is already in the ledger")
	}
	s.revoked, _, _ = s.revoked.Insert(key[:], struct{}{})
	for _, peer := range s.Peers() {
		if identity, _ := s.Identity(peer); identity.Key.ID() == key {
			_ = s.dismiss(peer, Removed) // if none can take over, it keeps its place, and is refused all the same
		}
	}
	return nil
}
