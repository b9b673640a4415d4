package authority

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"time"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// edition is the CA under one bulletin. Replacing that file is what revokes or rotates,
// and every process notices it.
type edition struct {
	trust  *pki.Trust
	key    *signingKey // the issuer's
	locked error       // why there is no key
	file   fs.FileInfo // of the bulletin, or nil before the first
}

func (e *edition) issuer() *x509.Certificate {
	return e.trust.Generations()[e.trust.Rotations()].Issuer
}

// chain adds to leaf its issuer, and the cross-signed roots that lead to older ones.
func (e *edition) chain(leaf *x509.Certificate, crosses int) [][]byte {
	chain := [][]byte{leaf.Raw, slices.Clone(e.issuer().Raw)}
	for _, generation := range slices.Backward(e.trust.Generations()) {
		if generation.Cross != nil && crosses > 0 {
			chain, crosses = append(chain, slices.Clone(generation.Cross.Raw)), crosses-1
		}
	}
	return chain
}

func (e *edition) certify(invitation Invitation, key pki.PublicKey, request []byte, now time.Time) ([][]byte, error) {
	leaf, err := identityProfile(e.trust.Cluster(), invitation, key).sign(request, e.issuer(), e.key, now)
	if err != nil {
		return nil, err
	}
	return e.chain(leaf, pki.MaxChain-2), nil
}

func (a *Authority) bulletinFile() fs.FileInfo {
	info, _ := os.Stat(a.path(pki.BulletinFile)) // if it is there and cannot be read, loading says so
	return info
}

func (a *Authority) isPresent(e *edition) bool {
	now := a.bulletinFile()
	if e == nil || e.file == nil || now == nil {
		return e != nil && e.file == nil && now == nil
	}
	return os.SameFile(e.file, now) && e.file.ModTime().Equal(now.ModTime()) && e.file.Size() == now.Size()
}

// present returns the edition on disk, as a rule for the cost of a stat.
func (a *Authority) present() (*edition, error) {
	if e := a.last.Load(); a.isPresent(e) {
		return e, nil
	}
	e, unlock, err := a.lock(context.Background())
	if err == nil {
		unlock()
	}
	return e, err
}

// lock keeps all others from changing the directory.
func (a *Authority) lock(ctx context.Context) (e *edition, unlock func(), err error) {
	lock, err := lockState(ctx, a.dir)
	if err != nil {
		return nil, nil, err
	}
	unlock = func() { _ = lock.Close() } // the system frees it in any case
	if e = a.last.Load(); !a.isPresent(e) {
		if e, err = a.load(); err != nil {
			unlock()
			return nil, nil, err
		}
	}
	return e, unlock, nil
}

func (a *Authority) lockToSign(ctx context.Context) (*edition, func(), error) {
	e, unlock, err := a.lock(ctx)
	if err == nil && e.locked != nil {
		unlock()
		return nil, nil, e.locked
	}
	return e, unlock, err
}

// load needs the lock.
func (a *Authority) load() (_ *edition, err error) {
	e := &edition{file: a.bulletinFile()}
	if e.trust, err = a.readTrust(); err != nil {
		return nil, err
	}
	if err := a.finishRotation(e); err != nil {
		return nil, err
	}
	if last := a.last.Load(); last != nil && last.issuer().Equal(e.issuer()) {
		e.key, e.locked = last.key, last.locked
	} else if err := a.readIssuerKey(e); err != nil {
		return nil, err
	}
	a.last.Store(e)
	return e, nil
}

func (a *Authority) readTrust() (*pki.Trust, error) {
	trust, err := pki.LoadTrust(a.dir)
	if err != nil || trust.BulletinPEM() != "" {
		return trust, err
	}
	issuer, err := readCertificate(a.path(issuerFile))
	if err != nil {
		return nil, err
	}
	// To begin again would bring back what was revoked or retired.
	if first := issuerProfile(trust.Cluster(), trust.ID()).subject.CN; trust.Rotations() > 0 || issuer.Subject.CommonName != first && issuer.CheckSignatureFrom(trust.Root()) == nil {
		return nil, fault.Invalid.Errorf("%s is missing or old", a.path(pki.BulletinFile)).WithHint("copy it from any peer's directory")
	}
	if trust, err = trust.Begin(issuer); err != nil {
		return nil, fault.Invalid.Errorf("%s was not issued by %s", a.path(issuerFile), a.path(pki.RootFile))
	}
	return trust, nil
}

func (a *Authority) readIssuerKey(e *edition) (err error) {
	e.key, err = readSigningKey(a.path(issuerKeyFile), a.passphrase)
	switch {
	case a.passphrase == "" && errors.Is(err, fault.Denied):
		e.locked = err
	case err != nil:
		return err
	case !e.key.public.Equal(e.issuer().PublicKey):
		return fault.Invalid.Errorf("%s is not the key of %s", a.path(issuerKeyFile), a.path(issuerFile))
	}
	return nil
}

// publish needs the lock.
func (a *Authority) publish(trust *pki.Trust, bulletin pki.Bulletin, key *signingKey, now time.Time) error {
	next, err := trust.Publish(bulletin, key, now)
	if err != nil {
		return err
	}
	if err := disk.Replace(a.path(pki.BulletinFile), []byte(next.BulletinPEM()), disk.Public); err != nil {
		return err
	}
	_, err = a.load()
	return err
}

// pending is where a key waits for the bulletin of its generation.
func (a *Authority) pending(keyFile string, rotations int) string {
	return a.path(fmt.Sprintf("pending-%d-%s", rotations, keyFile))
}

// finishRotation brings the other files in line with the bulletin, even after a crash.
// The issuer's key goes last, and so marks the work as done.
func (a *Authority) finishRotation(e *edition) error {
	rotations := e.trust.Rotations()
	if !exists(a.pending(issuerKeyFile, rotations)) {
		return nil
	}
	if err := disk.Replace(a.path(pki.RootFile), []byte(e.trust.RootPEM()), disk.Public); err != nil {
		return err
	}
	if err := disk.Replace(a.path(issuerFile), caproto.EncodePEM(e.issuer().Raw), disk.Public); err != nil {
		return err
	}
	for _, keyFile := range []string{rootKeyFile, issuerKeyFile} {
		if err := os.Rename(a.pending(keyFile, rotations), a.path(keyFile)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		if err := disk.SyncDir(a.dir); err != nil {
			return err
		}
	}
	return nil
}
