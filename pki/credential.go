package pki

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/textfile"
)

// The files of an enrolled directory.
const (
	RootFile     = "root.crt"
	IdentityFile = "identity.crt"
	KeysetFile   = "keyset.json"
)

// Credential is one's own identity, with the keys to prove it.
type Credential struct {
	trust    *Trust
	identity Identity
	chain    [][]byte
	keys     *Keyset
}

// NewCredential joins keys to the chain of DER certificates that was issued for
// them, which must be valid at now.
func NewCredential(trust *Trust, chain [][]byte, keys *Keyset, now time.Time) (*Credential, error) {
	identity, err := trust.Verify(chain, now)
	if err != nil {
		return nil, err
	}
	if identity.Key != keys.public {
		return nil, fault.Denied.Errorf("certificate of %s was issued for another keyset", identity.Name)
	}
	return &Credential{trust: trust, identity: identity, chain: chain, keys: keys}, nil
}

// Load opens an enrolled directory. The passphrase is empty if none was set.
func Load(dir, passphrase string, now time.Time) (*Credential, error) {
	identityPath, rootPath := filepath.Join(dir, IdentityFile), filepath.Join(dir, RootFile)
	identityText, err := textfile.Read(identityPath)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fault.Invalid.Errorf("%s holds no identity", dir).WithHint("enrol one there with peer enroll")
	}
	if err != nil {
		return nil, err
	}
	chain, err := decodePEM(identityText)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", identityPath, err)
	}
	rootText, err := textfile.Read(rootPath)
	if err != nil {
		return nil, err
	}
	trust, err := ParseTrust(rootText)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", rootPath, err)
	}
	keys, err := ReadKeyset(filepath.Join(dir, KeysetFile), passphrase)
	if err != nil {
		return nil, err
	}
	credential, err := NewCredential(trust, chain, keys, now)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", identityPath, err)
	}
	return credential, nil
}

// Trust returns the root of trust of the credential's cluster.
func (c *Credential) Trust() *Trust { return c.trust }

// Identity returns what the credential's certificate says.
func (c *Credential) Identity() Identity { return c.identity }

// Chain returns the DER certificates, leaf first. Do not modify them.
func (c *Credential) Chain() [][]byte { return c.chain }

// Keys returns the private keys.
func (c *Credential) Keys() *Keyset { return c.keys }

// TLSCertificate returns the credential as crypto/tls takes it.
func (c *Credential) TLSCertificate() tls.Certificate {
	return tls.Certificate{Certificate: c.chain, PrivateKey: c.keys.Signer()}
}
