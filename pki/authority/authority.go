// Package authority is a cluster's certificate authority, kept in one directory.
//
// [Init] makes it and [Open] opens it. [Authority.Invite] makes a token for one
// name, which [Authority.Enroll] trades, once, for a certificate. A certificate
// says what the invitation said; the request supplies only its public key.
//
// All state is on disk, a file for each token and identity, so any number of
// goroutines and processes may use one directory at once. Nothing here reads a
// clock. Importing the package silences cfssl's global logger.
package authority

import (
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net/url"
	"path/filepath"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/textfile"
	"example.com/orthant/pki"
)

// What a CA's directory holds, beside FORMAT, root.crt and ca.json.
const (
	rootKeyFile   = "root-keyset.json"
	issuerFile    = "issuer.crt"
	issuerKeyFile = "issuer-keyset.json"
	lockFile      = "state.lock"
	tokensDir     = "tokens"
	identitiesDir = "identities"
	keysDir       = "keys"
)

func format() disk.Format { return disk.Format{Name: "orthant-ca", Version: 1} }

// Authority is an open CA.
type Authority struct {
	dir    string
	url    *url.URL
	trust  *pki.Trust
	root   *x509.Certificate
	issuer *x509.Certificate
	key    *signingKey // the issuer's
	locked error       // why there is no key
}

// Open opens the CA in dir. It does not read the root's key.
//
// A wrong passphrase is refused. With none, a protected CA can still invite and
// list, and refuses to sign.
func Open(dir, passphrase string) (*Authority, error) {
	marked, err := format().Check(dir)
	if err != nil {
		return nil, err
	}
	if !marked {
		return nil, fault.Invalid.Errorf("%s holds no ca", dir).WithHint("make one there with ca init")
	}
	a := &Authority{dir: dir}
	if a.url, err = caproto.ReadAddress(dir); err != nil {
		return nil, err
	}
	if err := a.readCertificates(); err != nil {
		return nil, err
	}
	a.key, err = readSigningKey(a.path(issuerKeyFile), passphrase)
	switch {
	case passphrase == "" && errors.Is(err, fault.Denied):
		a.locked = err
	case err != nil:
		return nil, err
	case !a.key.public.Equal(a.issuer.PublicKey):
		return nil, fault.Invalid.Errorf("%s is not the key of %s", a.path(issuerKeyFile), a.path(issuerFile))
	}
	return a, nil
}

func (a *Authority) readCertificates() (err error) {
	if a.root, err = readCertificate(a.path(pki.RootFile)); err != nil {
		return err
	}
	if a.trust, err = pki.ParseTrust(string(caproto.EncodePEM(a.root.Raw))); err != nil {
		return fmt.Errorf("%s: %w", a.path(pki.RootFile), err)
	}
	if a.issuer, err = readCertificate(a.path(issuerFile)); err != nil {
		return err
	}
	if a.issuer.CheckSignatureFrom(a.root) != nil {
		return fault.Invalid.Errorf("%s was not issued by %s", a.path(issuerFile), a.path(pki.RootFile))
	}
	return nil
}

func readCertificate(path string) (*x509.Certificate, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	certificate, err := parseCertificate([]byte(text))
	if err != nil {
		return nil, fault.Invalid.Errorf("%s is damaged: %w", path, err)
	}
	return certificate, nil
}

func parseCertificate(text []byte) (*x509.Certificate, error) {
	block, _ := pem.Decode(text)
	if block == nil {
		return nil, errors.New("no whole PEM certificate")
	}
	return x509.ParseCertificate(block.Bytes)
}

// Trust returns the cluster's root of trust.
func (a *Authority) Trust() *pki.Trust { return a.trust }

// URL returns where the CA is reached, as https://HOST:PORT.
func (a *Authority) URL() string { return a.url.String() }

// Dir returns the CA's directory.
func (a *Authority) Dir() string { return a.dir }

func (a *Authority) path(name string) string { return filepath.Join(a.dir, name) }
