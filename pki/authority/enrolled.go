package authority

import (
	"fmt"
	"os"
	"time"

	"example.com/orthant/internal/disk"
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
	Revoked                bool
	Reason                 string   // for that, if one was given
	Recalled               bool     // from the ledger, and not readmitted yet
	Hosts                  []string // that a gateway's HTTPS certificate names; none for a recalled one, until they are set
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
	holder, err := a.requireIdentity(name)
	if err != nil {
		return Enrolment{}, err
	}
	return holder.Enrolment, nil
}

// Changed returns when the enrolment of name last did, at far less cost than a lookup.
func (a *Authority) Changed(name pki.Name) (time.Time, error) {
	info, err := os.Stat(a.recordPath(identitiesDir, string(name)))
	if err != nil {
		return time.Time{}, err
	}
	return info.ModTime(), nil
}

type nameHolder struct {
	Enrolment
	stored identityRecord
}

// key is nil if the name has no holder.
func (h *nameHolder) key() []byte {
	if h == nil {
		return nil
	}
	return h.Key[:]
}

func (a *Authority) requireIdentity(name pki.Name) (*nameHolder, error) {
	holder, err := a.readIdentity(name)
	if holder == nil && err == nil {
		return nil, fault.NotFound.Errorf("%s is not enrolled", name).WithHint("ca list shows who is")
	}
	return holder, err
}

func (a *Authority) writeIdentity(name pki.Name, r identityRecord) error {
	return writeRecord(a.recordPath(identitiesDir, string(name)), r, disk.Replace)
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
	return &nameHolder{Enrolment: enrolment, stored: *r}, nil
}

func (a *Authority) enrolmentOf(name pki.Name, r identityRecord) (Enrolment, error) {
	trust := a.Trust()
	identity, err := trust.VerifyIssued(r.Chain)
	if err != nil {
		return Enrolment{}, err
	}
	if identity.Name != name {
		return Enrolment{}, fmt.Errorf("the certificate is that of %s", identity.Name)
	}
	if err := trust.CheckSignature(identity.Key, pki.EncryptionKeyPurpose, r.EncryptionKey, r.EncryptionKeySignature); err != nil {
		return Enrolment{}, err
	}
	var hosts []string
	if identity.Role == pki.Gateway {
		hosts = r.hosts()
	}
	return Enrolment{
		Identity:               identity,
		Chain:                  r.Chain,
		EncryptionKey:          r.EncryptionKey,
		EncryptionKeySignature: r.EncryptionKeySignature,
		Revoked:                trust.Revokes(identity.Key.ID()),
		Reason:                 r.Reason,
		Recalled:               r.Recalled,
		Hosts:                  hosts,
	}, nil
}
