package authority

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// Rotation says how to replace the CA's keys.
type Rotation struct {
	Root    bool   // replace the root too, and not only the issuer
	RootKey string // the file with the present root's key, if it is not in the CA's directory
	// RetireBy, unless it is zero, is when the certificates of all earlier issuers are
	// refused at the latest. Otherwise each lasts until it expires.
	RetireBy time.Time
}

// Rotate gives the CA new keys. A crash leaves the CA as it was, or rotated.
func (a *Authority) Rotate(ctx context.Context, rotation Rotation, now time.Time) error {
	rootKey, err := a.readRootKey(rotation.RootKey)
	if err != nil {
		return err
	}
	e, unlock, err := a.lockToSign(ctx)
	if err != nil {
		return err
	}
	defer unlock()
	if !rootKey.public.Equal(e.trust.Root().PublicKey) {
		return fault.Invalid.Errorf("%s is not the key of the present root", cmp.Or(rotation.RootKey, a.path(rootKeyFile)))
	}
	retires, err := a.lastExpiry(now)
	if err != nil {
		return err
	}
	next, keys, err := succeed(e.trust, rootKey, rotation.Root, now)
	if err != nil {
		return err
	}
	if err := a.stage(keys, next.Rotations(), a.protection()); err != nil {
		return err
	}
	if err := a.note(ctx, "rotate", "", fmt.Sprintf("rotation %d; the root is new: %t", next.Rotations(), rotation.Root)); err != nil {
		return err
	}
	bulletin := e.trust.Bulletin()
	bulletin.Retires = retiring(append(slices.Clip(bulletin.Retires), retires), rotation.RetireBy)
	return a.publish(next, bulletin, keys[issuerKeyFile], now)
}

// Retire has the certificates of all earlier issuers refused by a time. It needs no root key.
func (a *Authority) Retire(ctx context.Context, by, now time.Time) error {
	e, unlock, err := a.lockToSign(ctx)
	if err != nil {
		return err
	}
	defer unlock()
	if e.trust.Rotations() == 0 {
		return fault.Invalid.Errorf("the ca has never been rotated")
	}
	if err := a.note(ctx, "rotate", "", "earlier issuers retire by "+stamp(by)); err != nil {
		return err
	}
	bulletin := e.trust.Bulletin()
	bulletin.Retires = retiring(bulletin.Retires, by)
	return a.publish(e.trust, bulletin, e.key, now)
}

func retiring(times []time.Time, by time.Time) (sooner []time.Time) {
	for _, at := range times {
		sooner = append(sooner, earlier(at, cmp.Or(by, at)))
	}
	return sooner
}

// protection returns the passphrase for a new key. A protected CA stays so, and an open one
// must stay open to the server that runs.
func (a *Authority) protection() string {
	if _, err := readSigningKey(a.path(issuerKeyFile), ""); err == nil {
		return ""
	}
	return a.passphrase
}

func (a *Authority) readRootKey(path string) (*signingKey, error) {
	if path == "" && !exists(a.path(rootKeyFile)) {
		return nil, fault.Invalid.Errorf("a rotation needs the root's key, and %s is not there", a.path(rootKeyFile)).
			WithHint("bring it back, or give its place with --root-key")
	}
	return readSigningKey(cmp.Or(path, a.path(rootKeyFile)), a.passphrase)
}

// lastExpiry returns when the last certificate that may still be in use expires.
func (a *Authority) lastExpiry(now time.Time) (time.Time, error) {
	enrolments, err := a.Enrolled()
	for _, enrolment := range enrolments {
		if !enrolment.Revoked && !enrolment.Superseded && enrolment.Expires.After(now) {
			now = enrolment.Expires
		}
	}
	return now, err
}

// succeed returns the trust with one more generation, and its new keys by file.
func succeed(trust *pki.Trust, formerKey *signingKey, newRoot bool, now time.Time) (*pki.Trust, map[string]*signingKey, error) {
	issuerKey, errIssuer := newSigningKey()
	freshKey, errRoot := newSigningKey()
	if err := cmp.Or(errIssuer, errRoot); err != nil {
		return nil, nil, fmt.Errorf("generate keys: %w", err)
	}
	number, keys := trust.Rotations()+2, map[string]*signingKey{issuerKeyFile: issuerKey}
	next, rootKey := pki.Generation{Root: trust.Root()}, formerKey
	if newRoot {
		rootKey, keys[rootKeyFile] = freshKey, freshKey
		root := rootProfile(trust.Cluster(), trust.ID()).numbered(number)
		var errCross error
		next.Root, errRoot = root.signOwn(rootKey, nil, rootKey, now)
		next.Cross, errCross = root.signOwn(rootKey, trust.Root(), formerKey, now)
		if err := cmp.Or(errRoot, errCross); err != nil {
			return nil, nil, err
		}
	}
	if next.Issuer, errIssuer = issuerProfile(trust.Cluster(), trust.ID()).numbered(number).signOwn(issuerKey, next.Root, rootKey, now); errIssuer != nil {
		return nil, nil, errIssuer
	}
	rotated, err := trust.Rotate(next, formerKey, rootKey)
	return rotated, keys, err
}

// stage puts keys where they wait, in place of any from a rotation that was cut off.
func (a *Authority) stage(keys map[string]*signingKey, rotations int, passphrase string) error {
	for _, keyFile := range []string{rootKeyFile, issuerKeyFile} {
		path := a.pending(keyFile, rotations)
		if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		if key := keys[keyFile]; key != nil {
			if err := key.create(path, passphrase); err != nil {
				return err
			}
		}
	}
	return nil
}
