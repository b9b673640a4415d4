package authority

import (
	"bytes"
	"context"
	"crypto"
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
	hash := hashSecret(request.Secret)
	if _, err := a.requireToken(hash); err != nil {
		return Enrolment{}, err
	}
	key, err := a.provenKey(request)
	if err != nil {
		return Enrolment{}, err
	}

	e, unlock, err := a.lockToSign(ctx)
	if err != nil {
		return Enrolment{}, err
	}
	defer unlock()

	invited, err := a.requireToken(hash) // again, as it may have been withdrawn during the wait
	if err != nil {
		return Enrolment{}, err
	}
	holder, err := a.readIdentity(invited.Name)
	switch {
	case err != nil:
		return Enrolment{}, err
	case bytes.Equal(holder.key(), invited.replaces):
	case holder == nil || holder.stored.TokenHash != hash:
		return Enrolment{}, fault.Denied.Errorf("token is for %s, who is already enrolled", invited.Name).
			WithHint("names are unique; ask for a token with another")
	case holder.Key != key || !bytes.Equal(holder.EncryptionKey, request.EncryptionKey):
		return Enrolment{}, fault.Denied.Errorf("token was already used").WithHint("a token works once; " + askAgainHint)
	case holder.Revoked:
		return Enrolment{}, pki.Revoked(holder.Name)
	default:
		return holder.Enrolment, nil
	}
	if !now.Before(invited.Expires) {
		return Enrolment{}, fault.Denied.Errorf("token expired at %s, and it is %s at the ca", stamp(invited.Expires), stamp(now)).
			WithHint(askAgainHint)
	}
	return a.admit(ctx, e, invited.Invitation, holder, key, request, now)
}

// Sign is [Authority.Invite] and [Authority.Enroll] in one step, for a request that was
// brought by hand. For the key that the name already has, it renews the certificate as that
// is, even if it has expired.
func (a *Authority) Sign(ctx context.Context, invitation Invitation, request Request, now time.Time) (Enrolment, error) {
	key, err := a.provenKey(request)
	if err != nil {
		return Enrolment{}, err
	}
	e, unlock, err := a.lockToSign(ctx)
	if err != nil {
		return Enrolment{}, err
	}
	defer unlock()
	if err := invitation.complete(e, now); err != nil {
		return Enrolment{}, err
	}
	holder, err := a.readIdentity(invitation.Name)
	if err != nil {
		return Enrolment{}, err
	}
	renews := holder != nil && holder.Key == key
	invitation.Replace = invitation.Replace || renews
	if err := invitation.checkAgainst(holder); err != nil {
		return Enrolment{}, err
	}
	if renews {
		return a.reissue(ctx, e, holder, request.CSR, now)
	}
	return a.admit(ctx, e, invitation, holder, key, request, now)
}

// provenKey returns the key that signed both parts of the request.
func (a *Authority) provenKey(request Request) (pki.PublicKey, error) {
	public, err := keyIn(request.CSR)
	if err != nil {
		return pki.PublicKey{}, err
	}
	if !isEncryptionKey(request.EncryptionKey) {
		return pki.PublicKey{}, fault.Invalid.Errorf("an identity's encryption key must be x-wing")
	}
	return public, a.Trust().CheckSignature(public, pki.EncryptionKeyPurpose, request.EncryptionKey, request.EncryptionKeySignature)
}

func keyIn(request []byte) (pki.PublicKey, error) {
	csr, err := parseRequest(request, "an identity's key must be ed25519", func(ed25519.PublicKey) bool { return true })
	if err != nil {
		return pki.PublicKey{}, err
	}
	return pki.PublicKey(csr.PublicKey.(ed25519.PublicKey)), nil
}

// parseRequest looks at the kind of key first, since another kind's signature may be costly to check.
func parseRequest[Key crypto.PublicKey](request []byte, rule string, fits func(Key) bool) (*x509.CertificateRequest, error) {
	csr, err := x509.ParseCertificateRequest(request)
	if err != nil {
		return nil, fault.Invalid.Errorf("damaged certificate request")
	}
	if key, ok := csr.PublicKey.(Key); !ok || !fits(key) {
		return nil, fault.Invalid.Errorf("%s", rule)
	}
	if csr.CheckSignature() != nil {
		return nil, fault.Unverified.Errorf("bad certificate request signature")
	}
	return csr, nil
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
	if a.Trust().Revokes(key.ID()) {
		return fault.Denied.Errorf("these keys have been revoked").WithHint("enrol in a new --dir")
	}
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

// admit gives a name to a key, and revokes that of its former holder, if it has one.
func (a *Authority) admit(
	ctx context.Context, e *edition, invitation Invitation, former *nameHolder, key pki.PublicKey, request Request, now time.Time,
) (Enrolment, error) {
	if err := a.checkKeyUnused(key); err != nil {
		return Enrolment{}, err
	}
	chain, err := e.certify(invitation, key, request.CSR, now)
	if err != nil {
		return Enrolment{}, err
	}
	r := identityRecord{
		Version:                caproto.Version,
		TokenHash:              hashSecret(request.Secret),
		Chain:                  chain,
		EncryptionKey:          request.EncryptionKey,
		EncryptionKeySignature: request.EncryptionKeySignature,
		CertTTLMS:              invitation.CertTTL.Milliseconds(),
		Hosts:                  invitation.Hosts,
	}
	enrolment, err := a.enrolmentOf(invitation.Name, r)
	if err != nil {
		return Enrolment{}, fault.Other.Errorf("issued an unusable certificate: %w", err)
	}
	if err := a.note(ctx, "enroll", invitation.Name, invitation.describe()+"; valid until "+stamp(enrolment.Expires)); err != nil {
		return Enrolment{}, err
	}
	// First, so that no crash leaves a name with two keys.
	if former != nil {
		if err := a.revoke(ctx, e, former, superseded, now); err != nil {
			return Enrolment{}, err
		}
	}
	return enrolment, a.writeEnrolment(enrolment, r)
}

func (a *Authority) writeEnrolment(enrolment Enrolment, r identityRecord) error {
	if err := writeRecord(a.keyPath(enrolment.Key), keyRecord{Version: caproto.Version, Name: enrolment.Name}, disk.Replace); err != nil {
		return err
	}
	return a.writeIdentity(enrolment.Name, r)
}
