package authority

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"crypto/mlkem"
	"crypto/x509"
	"encoding/hex"
	"time"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

const (
	// An X-Wing public key is an ML-KEM-768 key, then an X25519 key.
	encryptionKeySize = mlkem.EncapsulationKeySize768 + 32

	askAgainHint = "ask for a new one, made with ca token"
)

// Request is what the holder of a token sends to enrol.
type Request struct {
	Secret                 []byte // from the token
	CSR                    []byte // DER; shows possession of an Ed25519 key
	EncryptionKey          []byte // X-Wing
	EncryptionKeySignature []byte // by the Ed25519 key, for pki.EncryptionKeyPurpose
}

// Enroll spends a token on a certificate, and returns once that is on disk. The
// same token with the same keys gets the same answer again, even after the token
// has expired, so a lost reply costs nothing. A refusal spends nothing.
func (a *Authority) Enroll(ctx context.Context, request Request, now time.Time) (Enrolment, error) {
	if a.locked != nil {
		return Enrolment{}, a.locked
	}
	hash := hashSecret(request.Secret)
	invited, err := a.readToken(hash)
	if err != nil {
		return Enrolment{}, err
	}
	if invited == nil {
		return Enrolment{}, fault.Denied.Errorf("token is unknown to this ca").WithHint(askAgainHint)
	}
	key, err := a.provenKey(request)
	if err != nil {
		return Enrolment{}, err
	}

	lock, err := lockState(ctx, a.dir)
	if err != nil {
		return Enrolment{}, err
	}
	defer lock.Close()
	switch holder, err := a.readIdentity(invited.Name); {
	case err != nil:
		return Enrolment{}, err
	case holder == nil:
	case holder.tokenHash != hash:
		return Enrolment{}, fault.Denied.Errorf("token is for %s, who is already enrolled", invited.Name).
			WithHint("names are unique; ask for a token with another")
	case holder.Key != key || !bytes.Equal(holder.EncryptionKey, request.EncryptionKey):
		return Enrolment{}, fault.Denied.Errorf("token was already used").WithHint("a token works once; " + askAgainHint)
	default:
		return holder.Enrolment, nil
	}
	if !now.Before(invited.Expires) {
		return Enrolment{}, fault.Denied.Errorf("token expired at %s, and it is %s at the ca", stamp(invited.Expires), stamp(now)).
			WithHint(askAgainHint)
	}
	if err := a.checkKeyUnused(key); err != nil {
		return Enrolment{}, err
	}
	return a.issue(invited.Invitation, request, now)
}

// provenKey returns the key that signed both parts of the request.
func (a *Authority) provenKey(request Request) (pki.PublicKey, error) {
	csr, err := x509.ParseCertificateRequest(request.CSR)
	if err != nil {
		return pki.PublicKey{}, fault.Invalid.Errorf("damaged certificate request")
	}
	key, ok := csr.PublicKey.(ed25519.PublicKey)
	if !ok {
		return pki.PublicKey{}, fault.Invalid.Errorf("an identity's key must be ed25519")
	}
	if csr.CheckSignature() != nil {
		return pki.PublicKey{}, fault.Unverified.Errorf("bad certificate request signature")
	}
	if !isEncryptionKey(request.EncryptionKey) {
		return pki.PublicKey{}, fault.Invalid.Errorf("an identity's encryption key must be x-wing")
	}
	public := pki.PublicKey(key)
	return public, a.trust.CheckSignature(public, pki.EncryptionKeyPurpose, request.EncryptionKey, request.EncryptionKeySignature)
}

func isEncryptionKey(key []byte) bool {
	if len(key) != encryptionKeySize {
		return false
	}
	_, err := mlkem.NewEncapsulationKey768(key[:mlkem.EncapsulationKeySize768])
	return err == nil
}

// checkKeyUnused keeps a key to one name, so that a signature has one author.
func (a *Authority) checkKeyUnused(key pki.PublicKey) error {
	indexed, err := readRecord[keyRecord](a.keyPath(key))
	if indexed == nil {
		return err
	}
	holder, err := a.readIdentity(indexed.Name)
	if holder == nil || holder.Key != key {
		return err
	}
	return fault.Denied.Errorf("these keys are already enrolled as %s", holder.Name).
		WithHint("finish that enrolment with its own token, or use this token with a new --dir")
}

func (a *Authority) keyPath(key pki.PublicKey) string {
	return a.recordPath(keysDir, hex.EncodeToString(key[:]))
}

func (a *Authority) issue(invitation Invitation, request Request, now time.Time) (Enrolment, error) {
	leaf, err := identityProfile(a.trust.Cluster(), invitation).sign(request.CSR, a.issuer, a.key, now)
	if err != nil {
		return Enrolment{}, err
	}
	r := identityRecord{
		Version:                caproto.Version,
		TokenHash:              hashSecret(request.Secret),
		Chain:                  [][]byte{leaf.Raw, bytes.Clone(a.issuer.Raw)},
		EncryptionKey:          request.EncryptionKey,
		EncryptionKeySignature: request.EncryptionKeySignature,
	}
	enrolment, err := a.enrolmentOf(invitation.Name, r)
	if err != nil {
		return Enrolment{}, fault.Other.Errorf("issued an unusable certificate: %w", err)
	}
	if err := writeRecord(a.keyPath(enrolment.Key), keyRecord{Version: caproto.Version, Name: invitation.Name}, disk.Replace); err != nil {
		return Enrolment{}, err
	}
	if err := writeRecord(a.recordPath(identitiesDir, string(invitation.Name)), r, disk.Create); err != nil {
		return Enrolment{}, err
	}
	return enrolment, nil
}
