package authority

import (
	"bytes"
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"math/big"
	"os"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

const superseded = "superseded"

// reasonCode returns RFC 5280's number for a reason, or zero for one in other words.
func reasonCode(reason string) int {
	codes := map[string]int{"keycompromise": 1, "affiliationchanged": 3, superseded: 4, "cessationofoperation": 5, "privilegewithdrawn": 9}
	return codes[strings.NewReplacer("-", "", "_", "", " ", "").Replace(strings.ToLower(reason))]
}

// Revoke revokes a name's key for good, and returns once the bulletin that says so is on
// disk. It also withdraws the name's open tokens, and can be repeated.
func (a *Authority) Revoke(ctx context.Context, name pki.Name, reason string, now time.Time) error {
	if len(reason) > maxReason || !utf8.ValidString(reason) {
		return fault.Invalid.Errorf("a reason is up to %d bytes of UTF-8", maxReason)
	}
	e, unlock, err := a.lockToSign(ctx)
	if err != nil {
		return err
	}
	defer unlock()
	holder, errHolder := a.requireIdentity(name)
	if errHolder != nil && !errors.Is(errHolder, fault.NotFound) {
		return errHolder
	}
	switch withdrawn, err := a.withdrawTokens(ctx, name, holder); {
	case err != nil || holder == nil && withdrawn:
		return err
	case holder == nil || holder.Revoked:
		return errHolder
	}
	if err := a.revoke(ctx, e, holder, reason, now); err != nil {
		return err
	}
	holder.stored.Reason = reason
	return a.writeIdentity(name, holder.stored)
}

func (a *Authority) revoke(ctx context.Context, e *edition, holder *nameHolder, reason string, now time.Time) error {
	if holder.Revoked {
		return nil
	}
	if err := a.note(ctx, "revoke", holder.Name, cmp.Or(reason, "no reason was given")); err != nil {
		return err
	}
	var serials []*big.Int
	for _, certificate := range slices.Concat(holder.stored.HTTPS.Valid, holder.certificates()) {
		serials = append(serials, new(big.Int).SetBytes(certificate.Serial))
	}
	// Peers go by the key, and a serial number need not have named it.
	if key := holder.Key.ID(); pki.KeyIDOf(serials[len(serials)-1]) != key {
		serials = append(serials, key.Serial([8]byte{}))
	}
	bulletin := e.trust.Bulletin()
	bulletin.Revoked = slices.Clone(bulletin.Revoked)
	for _, serial := range serials {
		bulletin.Revoked = append(bulletin.Revoked, x509.RevocationListEntry{SerialNumber: serial, RevocationTime: now, ReasonCode: reasonCode(reason)})
	}
	return a.publish(e.trust, bulletin, e.key, now)
}

func (a *Authority) withdrawTokens(ctx context.Context, name pki.Name, holder *nameHolder) (withdrawn bool, _ error) {
	hashes, err := a.recordIDs(tokensDir)
	if err != nil {
		return false, err
	}
	for _, hash := range hashes {
		invited, err := a.readToken(hash)
		if err != nil {
			return false, err
		}
		if invited == nil || invited.Name != name || !bytes.Equal(invited.replaces, holder.key()) {
			continue
		}
		if err := a.note(ctx, "revoke", name, "a token is withdrawn"); err != nil {
			return false, err
		}
		if err := errors.Join(os.Remove(a.recordPath(tokensDir, hash)), disk.SyncDir(a.path(tokensDir))); err != nil {
			return false, err
		}
		withdrawn = true
	}
	return withdrawn, nil
}

// CRL returns the newest bulletin. If there has been none, it publishes an empty one.
func (a *Authority) CRL(ctx context.Context, now time.Time) (string, error) {
	if trust, err := a.Refresh(); err != nil {
		return "", err
	} else if trust.BulletinPEM() != "" {
		return trust.BulletinPEM(), nil
	}
	e, unlock, err := a.lockToSign(ctx)
	if err != nil {
		return "", err
	}
	defer unlock()
	if e.trust.BulletinPEM() == "" {
		err = a.publish(e.trust, pki.Bulletin{}, e.key, now)
	}
	return a.Trust().BulletinPEM(), err
}
