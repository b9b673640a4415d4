package authority

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// Recall takes back a bulletin that the CA has published and then lost, as when it is
// restored from a backup. It publishes one that revokes all that either does.
func (a *Authority) Recall(ctx context.Context, text string, now time.Time) error {
	e, unlock, err := a.lockToSign(ctx)
	if err != nil {
		return err
	}
	defer unlock()
	theirs, err := e.trust.Inspect(text)
	switch {
	case errors.Is(err, pki.ErrOutdated):
		return nil
	case err != nil:
		return err
	case theirs.Rotations() > e.trust.Rotations():
		return fault.Conflict.Errorf("the ca has been rotated since its directory was saved").WithHint("restore a newer backup of the ca")
	}
	own, lost := e.trust.Bulletin(), theirs.Bulletin()
	forgotten := slices.DeleteFunc(slices.Clone(lost.Revoked), func(entry x509.RevocationListEntry) bool {
		return e.trust.Revokes(pki.KeyIDOf(entry.SerialNumber))
	})
	if len(forgotten) == 0 && (lost.Edition < own.Edition || theirs.BulletinPEM() == e.trust.BulletinPEM()) {
		return nil
	}
	merged := pki.Bulletin{Edition: max(own.Edition, lost.Edition), Revoked: slices.Concat(own.Revoked, forgotten)}
	for i, at := range own.Retires {
		merged.Retires = append(merged.Retires, earlier(at, lost.Retires[i]))
	}
	if err := a.note(ctx, "recall", "", fmt.Sprintf("list %d is taken back from a peer, with %d lost revocations", lost.Edition, len(forgotten))); err != nil {
		return err
	}
	return a.publish(e.trust, merged, e.key, now)
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

// RecallEnrolment takes back one that the CA has made and then lost, so that it is listed
// and can be revoked. A stolen issuer could have made it too, so it is renewed only after
// [Authority.Readmit]. It reports whether the CA has the enrolment now.
func (a *Authority) RecallEnrolment(ctx context.Context, lost Enrolment) (has bool, _ error) {
	_, unlock, err := a.lock(ctx)
	if err != nil {
		return false, err
	}
	defer unlock()
	holder, err := a.readIdentity(lost.Name)
	if err != nil || holder != nil && (holder.Key == lost.Key || !holder.Revoked) {
		return err == nil && holder.Key == lost.Key, err
	}
	r := identityRecord{
		Version: caproto.Version, Chain: lost.Chain, Recalled: true,
		EncryptionKey: lost.EncryptionKey, EncryptionKeySignature: lost.EncryptionKeySignature,
	}
	checked, err := a.enrolmentOf(lost.Name, r)
	if err != nil || checked.Revoked {
		return false, err
	}
	if err = a.note(ctx, "recall", lost.Name, "a lost enrolment is taken back from the ledger"); err == nil {
		err = a.writeEnrolment(checked, r)
	}
	return err == nil, err
}
