// Package archive writes and checks a backup of the keys under a prefix.
//
// An archive is a stream of parts, described in docs/backup.md. Its archiver signs
// after each part, over all that came before, and a signed record fixes each chunk.
// So a reader holds one part at a time and acts on none that it has not checked,
// even in a file that changes under it.
//
// Write one with a [Writer]. [Verify] checks all of one with no network, and only
// then does [Archive.Entries] give its keys. An archive shows what its archiver read:
// whether a writer had the right to write is the archiver's word.
package archive

import (
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/delegation"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/record"
	"example.com/orthant/pki"
)

const (
	magic   = "orthant archive "
	version = 1
	purpose = pki.Purpose("archive")

	// The largest value record and the largest list, with room to spare.
	maxPart = record.MaxBody + 1<<20
	// A reader remembers each signer.
	maxSigners = 1 << 16
	// As many readers and writers as the ledger lets one owner have in its grants.
	maxGrantees = 1 << 16

	// Most parts are small, and this spares each its own system call.
	bufferSize = 64 << 10
)

// Archive describes one that has been written or verified.
type Archive struct {
	Trust    *pki.Trust
	Archiver pki.Identity
	Prefix   acl.Prefix
	Time     time.Time   // when it was begun, by the archiver's clock
	Grants   []acl.Grant // above, at and under the prefix, in byte order

	Values, Sealed, Lists int64
	Bytes                 int64 // of the values, in the clear

	head []byte // the signature of the first part
	last acl.Key
}

// Summary is an archive in plain types.
type Summary struct {
	Cluster, ClusterID    string
	Archiver              string
	Prefix                string
	Time                  time.Time
	Values, Sealed, Lists int64
	Bytes                 int64
}

// Summary returns what people are told of the archive.
func (a *Archive) Summary() Summary {
	return Summary{
		string(a.Trust.Cluster()), a.Trust.ID().String(), string(a.Archiver.Name), string(a.Prefix), a.Time, a.Values, a.Sealed, a.Lists, a.Bytes,
	}
}

func (a *Archive) count(key acl.Key, list, value *record.Record) {
	a.last = key
	if list != nil {
		a.Lists++
	}
	if value != nil {
		a.Values++
		a.Bytes += value.Content.Size
		if value.Content.Sealed {
			a.Sealed++
		}
	}
}

// signers is the [record.Registry] of an archive.
type signers struct {
	trust *pki.Trust
	known map[pki.PublicKey]pki.Name
}

func (s signers) CheckSignature(key pki.PublicKey, purpose pki.Purpose, message, signature []byte) error {
	return s.trust.CheckSignature(key, purpose, message, signature)
}

func (s signers) HasHad(name pki.Name, key pki.PublicKey) bool { return s.known[key] == name }

// HasDelegated takes the archiver's word, as for the choice of lists: an archive has no ledger.
func (signers) HasDelegated(_, _ pki.Name, _ delegation.ID) bool { return true }

// add accepts a certificate that has expired or been revoked, since archives outlive them.
func (s signers) add(chain [][]byte) (pki.Identity, error) {
	identity, err := s.trust.VerifyIssued(chain)
	switch _, known := s.known[identity.Key]; {
	case err != nil:
		return identity, err
	case known:
		return identity, fault.Unverified.Errorf("%s has two certificates for one key", identity.Name)
	case len(s.known) == maxSigners:
		return identity, fault.Invalid.Errorf("an archive holds the records of at most %d identities", maxSigners)
	}
	s.known[identity.Key] = identity.Name
	return identity, nil
}
