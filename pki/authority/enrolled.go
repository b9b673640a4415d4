package authority

import (
	"fmt"

	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// Enrolment is an identity with the public proof of it. Its certificate may
// have expired.
type Enrolment struct {
	pki.Identity
	Chain                  [][]byte // DER, leaf first
	EncryptionKey          []byte
	EncryptionKeySignature []byte
}

// Names returns the enrolled names in order, at the cost of listing one folder.
func (a *Authority) Names() ([]pki.Name, error) {
	ids, err := a.recordIDs(identitiesDir)
	if err != nil {
		return nil, err
	}
	var names []pki.Name
	for _, id := range ids {
		if name, err := pki.ParseName(id); err == nil {
			names = append(names, name)
		}
	}
	return names, nil
}

// Enrolled returns every enrolment, in order of name.
func (a *Authority) Enrolled() ([]Enrolment, error) {
	names, err := a.Names()
	if err != nil {
		return nil, err
	}
	enrolments := make([]Enrolment, len(names))
	for i, name := range names {
		if enrolments[i], err = a.Lookup(name); err != nil {
			return nil, err
		}
	}
	return enrolments, nil
}

// Lookup returns the enrolment of name, or a not-found error.
func (a *Authority) Lookup(name pki.Name) (Enrolment, error) {
	holder, err := a.readIdentity(name)
	if err != nil {
		return Enrolment{}, err
	}
	if holder == nil {
		return Enrolment{}, fault.NotFound.Errorf("%s is not enrolled", name)
	}
	return holder.Enrolment, nil
}

type nameHolder struct {
	Enrolment
	tokenHash string
}

// readIdentity returns nil for a name that is not enrolled.
func (a *Authority) readIdentity(name pki.Name) (*nameHolder, error) {
	if _, err := pki.ParseName(string(name)); err != nil {
		return nil, err
	}
	path := a.recordPath(identitiesDir, string(name))
	r, err := readRecord[identityRecord](path)
	if r == nil {
		return nil, err
	}
	enrolment, err := a.enrolmentOf(name, *r)
	if err != nil {
		return nil, fault.Other.Errorf("%s is damaged: %w", path, err)
	}
	return &nameHolder{Enrolment: enrolment, tokenHash: r.TokenHash}, nil
}

func (a *Authority) enrolmentOf(name pki.Name, r identityRecord) (Enrolment, error) {
	identity, err := a.trust.VerifyIssued(r.Chain)
	if err != nil {
		return Enrolment{}, err
	}
	if identity.Name != name {
		return Enrolment{}, fmt.Errorf("the certificate is that of %s", identity.Name)
	}
	if err := a.trust.CheckSignature(identity.Key, pki.EncryptionKeyPurpose, r.EncryptionKey, r.EncryptionKeySignature); err != nil {
		return Enrolment{}, err
	}
	return Enrolment{
		Identity:               identity,
		Chain:                  r.Chain,
		EncryptionKey:          r.EncryptionKey,
		EncryptionKeySignature: r.EncryptionKeySignature,
	}, nil
}
