package pki

import (
	"bytes"
	"crypto"
	"crypto/rand"
	"crypto/x509"
	"encoding/asn1"
	"encoding/pem"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"time"

	"example.com/orthant/internal/fault"
)

const (
	// BulletinFile holds the newest bulletin, in the CA's directory and in an identity's.
	BulletinFile = "crl.pem"
	// MaxBulletin is the size of the longest text, in bytes.
	MaxBulletin = 4 << 20
	// Each takes up to 75 bytes of that.
	maxRevoked = 50_000

	crlBlock      = "X509 CRL"
	annexBlock    = "ORTHANT BULLETIN"
	bulletinShape = 1
	editionEpoch  = 1_767_225_600 // the start of 2026

	bulletinPurpose Purpose = "bulletin"
)

// Edition orders bulletins, and is their CRL number. Its upper half counts rotations, so
// that a stolen issuer can outbid none of its successor's. Zero stands for no bulletin.
type Edition uint64

func (e Edition) rotations() int { return int(e >> 32) }

// Bulletin is what the CA has to say beyond certificates.
type Bulletin struct {
	Edition Edition
	// Revoked lists certificates. Each revokes for good the key that [KeyIDOf] finds in it.
	Revoked []x509.RevocationListEntry
	// Retires says, for each generation but the last, from when its certificates are refused.
	Retires []time.Time
}

// annex is the PEM block that follows the CRL, and holds what X.509 has no place for.
type annex struct {
	Version   int
	Lineage   []byte
	Summary   []byte
	Signature []byte // the issuer's, over Summary
}

type summary struct {
	Edition int64
	Retires []int64 // Unix seconds
	Keys    int64   // how many are revoked
	Tree    []byte  // the RFC 6962 root of their ids, in order
}

// published is a bulletin that has passed its checks.
type published struct {
	Bulletin
	text  string
	annex annex
	keys  []KeyID // in order
}

// Bulletin returns the newest that is known. Do not modify it.
func (t *Trust) Bulletin() Bulletin { return t.published.Bulletin }

// BulletinPEM returns that bulletin as [Trust.Update] takes it, or "". It starts with a
// standard CRL.
func (t *Trust) BulletinPEM() string { return t.published.text }

// Update returns the trust under a newer bulletin. It fails with [ErrOutdated] if the
// bulletin is no newer, and as a conflict if it takes back a revocation of the same issuer.
func (t *Trust) Update(text string) (*Trust, error) {
	next, err := t.Inspect(text)
	switch {
	case err != nil:
		return nil, err
	case next.published.Edition <= t.published.Edition:
		return nil, ErrOutdated
	case next.Rotations() == t.Rotations() && slices.ContainsFunc(t.published.keys, func(key KeyID) bool { return !next.Revokes(key) }):
		return nil, fault.Conflict.Errorf("it lacks a revocation that is in force").
			WithHint("a ca that was restored from a backup hears of those from the peers, once ca serve runs")
	}
	return next, nil
}

// Inspect is [Trust.Update] for any bulletin of the present issuer or a later one, new or not.
func (t *Trust) Inspect(text string) (*Trust, error) {
	blocks, err := splitPEM(text)
	if err != nil || len(text) > MaxBulletin || len(blocks) != 2 || blocks[0].Type != crlBlock || blocks[1].Type != annexBlock {
		return nil, fault.Invalid.Errorf("it is not a whole revocation list").WithHint("give all that ca crl prints")
	}
	var a annex
	if _, err := asn1.Unmarshal(blocks[1].Bytes, &a); err == nil && a.Version > bulletinShape {
		return nil, fault.Other.Errorf("the revocation list has a newer format than this release reads").WithHint("upgrade orthant")
	}
	if decodeDER(blocks[1].Bytes, &a) != nil || a.Version != bulletinShape {
		return nil, fault.Unverified.Errorf("the revocation list is damaged")
	}
	next, err := t.Extend(a.Lineage)
	if err != nil {
		return nil, err
	}
	if next.published, err = next.check(blocks[0].Bytes, a); err != nil {
		return nil, fault.Unverified.Errorf("bad revocation list: %w", err)
	}
	return next, nil
}

func (t *Trust) check(crlDER []byte, a annex) (published, error) {
	issuer := t.lineage[t.Rotations()].Issuer
	said, err := t.openSummary(issuer, a.Summary, a.Signature)
	if err != nil {
		return published{}, err
	}
	crl, err := x509.ParseRevocationList(crlDER)
	if err != nil || !bytes.Equal(crl.Raw, crlDER) || crl.CheckSignatureFrom(issuer) != nil {
		return published{}, errors.New("the ca has not signed it")
	}
	keys, edition := keysOf(crl.RevokedCertificateEntries), Edition(max(said.Edition, 0))
	if tree := treeOf(keys).root(); crl.Number == nil || crl.Number.Cmp(big.NewInt(said.Edition)) != 0 || !bytes.Equal(tree[:], said.Tree) {
		return published{}, errors.New("its two parts do not belong together")
	}
	if edition.rotations() != t.Rotations() || len(said.Retires) != t.Rotations() {
		return published{}, errors.New("it is not for this generation of the ca")
	}
	p := published{Bulletin{Edition: edition, Revoked: crl.RevokedCertificateEntries}, encodeBulletin(crlDER, a), a, keys}
	for _, at := range said.Retires {
		p.Retires = append(p.Retires, time.Unix(at, 0).UTC())
	}
	return p, nil
}

func (t *Trust) openSummary(issuer *x509.Certificate, encoded, signature []byte) (said summary, _ error) {
	if t.checkCA(issuer, bulletinPurpose, encoded, signature) != nil {
		return said, errors.New("the ca has not signed it")
	}
	return said, decodeDER(encoded, &said)
}

func encodeBulletin(crlDER []byte, a annex) string {
	der, _ := asn1.Marshal(a) // a number and bytes always encode
	return string(pem.EncodeToMemory(&pem.Block{Type: crlBlock, Bytes: crlDER})) + string(pem.EncodeToMemory(&pem.Block{Type: annexBlock, Bytes: der}))
}

// Publish signs b as the edition after its own, and returns the trust under it. It is for
// the CA, after [Trust.Begin].
func (t *Trust) Publish(b Bulletin, issuerKey crypto.Signer, now time.Time) (*Trust, error) {
	if len(t.lineage) == 0 || len(b.Revoked) > maxRevoked {
		return nil, fault.Invalid.Errorf("a revocation list needs an issuer, and holds at most %d certificates", maxRevoked)
	}
	issuer, keys := t.lineage[t.Rotations()].Issuer, keysOf(b.Revoked)
	tree := treeOf(keys).root()
	// By the clock too, so that a CA which was restored from a backup gives no number twice.
	byClock := int64(t.Rotations())<<32 + min(max(now.Unix()-editionEpoch, 0), 1<<31)
	said := summary{Edition: max(int64(b.Edition), byClock) + 1, Keys: int64(len(keys)), Tree: tree[:]} //nolint:gosec // it was read as an int64
	for _, at := range b.Retires {
		said.Retires = append(said.Retires, at.Unix())
	}
	a := annex{Version: bulletinShape, Lineage: t.Lineage()}
	var errSummary, errSignature error
	a.Summary, errSummary = asn1.Marshal(said)
	a.Signature, errSignature = t.signAsCA(issuerKey, bulletinPurpose, a.Summary)
	// It stands until the next, so that a CA may stay off.
	crl, errCRL := x509.CreateRevocationList(rand.Reader, &x509.RevocationList{
		Number: big.NewInt(said.Edition), ThisUpdate: now.Add(-Backdating), NextUpdate: issuer.NotAfter, RevokedCertificateEntries: b.Revoked,
	}, issuer, issuerKey)
	if err := errors.Join(errSummary, errSignature, errCRL); err != nil {
		return nil, fmt.Errorf("sign the revocation list: %w", err)
	}
	return t.Update(encodeBulletin(crl, a))
}
