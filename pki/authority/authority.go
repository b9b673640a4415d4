// Package authority is a cluster's certificate authority, kept in one directory.
//
// [Init] makes it and [Open] opens it. [Authority.Invite] makes a token for one
// name, which [Authority.Enroll] trades, once, for a certificate. A certificate
// says what the invitation said; the request supplies only its public key.
// [Authority.Renew] gives that key a new one. [Authority.Revoke] and
// [Authority.Rotate] each publish a [pki.Bulletin].
//
// All state is on disk, a file for each token and identity, so any number of
// goroutines and processes may use one directory at once. Each change leaves an event for
// the audit log that ca serve keeps; only those read a clock. Importing the package silences cfssl's global logger.
package authority

import (
	"crypto/x509"
	"encoding/pem"
	"errors"
	"net/url"
	"path/filepath"
	"sync/atomic"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/textfile"
	"example.com/orthant/pki"
)

// What a CA's directory holds, beside FORMAT, root.crt, crl.pem and ca.json.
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
	dir        string
	url        *url.URL
	passphrase string // kept for the key of an issuer that another process rotates in
	last       atomic.Pointer[edition]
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
	a := &Authority{dir: dir, passphrase: passphrase}
	if a.url, err = caproto.ReadAddress(dir); err != nil {
		return nil, err
	}
	if _, err := a.present(); err != nil {
		return nil, err
	}
	return a, nil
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

// Trust returns the cluster's root of trust, as this process last found it.
func (a *Authority) Trust() *pki.Trust { return a.last.Load().trust }

// Refresh is [Authority.Trust], with what other processes have revoked or rotated since.
func (a *Authority) Refresh() (*pki.Trust, error) {
	e, err := a.present()
	if err != nil {
		return nil, err
	}
	return e.trust, nil
}

// URL returns where the CA is reached, as https://HOST:PORT.
func (a *Authority) URL() string { return a.url.String() }

// Dir returns the CA's directory.
func (a *Authority) Dir() string { return a.dir }

func (a *Authority) path(name string) string { return filepath.Join(a.dir, name) }
