package ledger

import (
	"iter"
	"slices"
	"sync"

	"example.com/orthant/internal/delegation"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// lazyIdentity lets a stored ledger open without checking the certificates that are not used.
type lazyIdentity func() (pki.Identity, error)

// account is what the ledger knows of one name.
type account struct {
	identity     lazyIdentity
	former       []lazyIdentity // those whose keys were revoked and replaced
	introduction *wire.Introduction
	sequence     uint64
	grantees     int
	pardons      uint64
	delegations  []delegation.ID
	standing     Standing // of a peer
}

// Identity returns the identity that a name is bound to now. Its key may be revoked.
func (s *State) Identity(name pki.Name) (pki.Identity, bool) {
	known, ok := s.accounts.Get([]byte(name))
	if !ok {
		return pki.Identity{}, false
	}
	identity, err := known.identity()
	return identity, err == nil
}

// Identities yields every identity, by name.
func (s *State) Identities() iter.Seq[pki.Identity] {
	return func(yield func(pki.Identity) bool) {
		s.accounts.Root().Walk(func(_ []byte, known account) (stop bool) {
			identity, err := known.identity()
			return err == nil && !yield(identity)
		})
	}
}

// EncryptionKey returns the key that an identity has signed for others to encrypt to,
// or nil if there is none or it is revoked. Do not modify it.
func (s *State) EncryptionKey(name pki.Name) []byte {
	if identity, valid := s.Identity(name); !valid || s.Revokes(identity.Key.ID()) {
		return nil
	}
	return s.Introduction(name).GetEncryptionKey()
}

// Introduction returns the entry that gave a name its present key, or nil. Do not modify it.
func (s *State) Introduction(name pki.Name) *wire.Introduction {
	known, _ := s.accounts.Get([]byte(name))
	return known.introduction
}

// Knows reports whether a name has been introduced.
func (s *State) Knows(name pki.Name) bool {
	_, ok := s.accounts.Get([]byte(name))
	return ok
}

// HasHad reports whether a key is a name's, or was.
func (s *State) HasHad(name pki.Name, key pki.PublicKey) bool {
	is := func(lazy lazyIdentity) bool {
		identity, err := lazy()
		return err == nil && identity.Key == key
	}
	known, ok := s.accounts.Get([]byte(name))
	return ok && (is(known.identity) || slices.ContainsFunc(known.former, is))
}

// Replacements counts the keys that a name has had before its present one.
func (s *State) Replacements(name pki.Name) uint32 {
	known, _ := s.accounts.Get([]byte(name))
	return uint32(len(known.former)) //nolint:gosec // each takes a revocation
}

// Sequence returns how many statements an identity has made.
func (s *State) Sequence(name pki.Name) uint64 {
	known, _ := s.accounts.Get([]byte(name))
	return known.sequence
}

func (s *State) edit(name pki.Name, change func(*account)) {
	known, _ := s.accounts.Get([]byte(name))
	change(&known)
	s.accounts, _, _ = s.accounts.Insert([]byte(name), known)
}

func (s *State) introduce(introduction *wire.Introduction, how scrutiny) error {
	name, err := pki.ParseName(introduction.GetName())
	if err != nil {
		return err
	}
	trust := s.trust
	identity := sync.OnceValues(func() (pki.Identity, error) { return checkIntroduction(trust, introduction) })
	if how == strict {
		if err := s.mayIntroduce(name, identity); err != nil {
			return err
		}
	}
	s.edit(name, func(known *account) {
		if known.identity != nil {
			known.former = append(slices.Clip(known.former), known.identity)
		}
		known.identity, known.introduction, known.standing = identity, introduction, Standing{}
	})
	return nil
}

func (s *State) mayIntroduce(name pki.Name, lazy lazyIdentity) error {
	present, known := s.Identity(name)
	if s.Knows(name) && (!known || !s.Revokes(present.Key.ID())) {
		return fault.Conflict.Errorf("%s is already in the ledger", name)
	}
	switch identity, err := lazy(); {
	case err != nil:
		return err
	case s.Revokes(identity.Key.ID()):
		return pki.Revoked(name)
	case identity.Superseded:
		return fault.Denied.Errorf("the certificate of %s is from a former issuer", name).WithHint("run peer renew")
	case s.IsMember(name):
		return fault.Unavailable.Errorf("the share of the former %s is still being copied", name)
	}
	return nil
}

func checkIntroduction(trust *pki.Trust, introduction *wire.Introduction) (pki.Identity, error) {
	identity, err := trust.VerifyIssued(introduction.GetCertificates())
	if err != nil {
		return pki.Identity{}, err
	}
	key := introduction.GetEncryptionKey()
	if string(identity.Name) != introduction.GetName() || len(key) != encryptionKeySize {
		return pki.Identity{}, wire.ErrMalformed
	}
	return identity, trust.CheckSignature(identity.Key, pki.EncryptionKeyPurpose, key, introduction.GetEncryptionKeySignature())
}
