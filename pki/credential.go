package pki

import (
	"crypto/tls"
	"crypto/x509"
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
	if _, err := trust.Verify(chain, now); err != nil {
		return nil, err
	}
	return (&Credential{keys: keys}).With(trust, chain)
}

// With returns the credential of the same keys under another trust or chain. It need not
// be valid any more: see [Credential.Check].
func (c *Credential) With(trust *Trust, chain [][]byte) (*Credential, error) {
	identity, err := trust.VerifyIssued(chain)
	if err != nil {
		return nil, err
	}
	if identity.Key != c.keys.public {
		return nil, fault.Denied.Errorf("certificate of %s was issued for another keyset", identity.Name)
	}
	return &Credential{trust: trust, identity: identity, chain: chain, keys: c.keys}, nil
}

// Check fails if others would refuse the credential at now.
func (c *Credential) Check(now time.Time) error {
	_, err := c.trust.Verify(c.chain, now)
	return err
}

// RenewAt returns when to renew the certificate: after 62% to 72% of its life, or at once
// if its issuer was rotated. The signature picks the moment, so that all who share a
// certificate agree, and those who enrolled together do not.
func (c *Credential) RenewAt() time.Time {
	if c.identity.Superseded {
		return c.identity.Issued
	}
	life, jitter := c.identity.Expires.Sub(c.identity.Issued), c.chain[0][len(c.chain[0])-1]
	return c.identity.Issued.Add(life/100*62 + life/10/255*time.Duration(jitter))
}

// IssuerExpires returns when the issuer of the certificate does, after which it renews none.
func (c *Credential) IssuerExpires() time.Time {
	if issuer, err := x509.ParseCertificate(c.chain[min(1, len(c.chain)-1)]); err == nil && issuer.IsCA {
		return issuer.NotAfter
	}
	return c.trust.Root().NotAfter
}

// Load opens an enrolled directory whose certificate is valid at now. The passphrase is
// empty if none was set.
func Load(dir, passphrase string, now time.Time) (*Credential, error) {
	credential, err := LoadIssued(dir, passphrase)
	if err != nil {
		return nil, err
	}
	if err := credential.Check(now); err != nil {
		return nil, fmt.Errorf("%s: %w", filepath.Join(dir, IdentityFile), err)
	}
	return credential, nil
}

// LoadIssued is [Load] for a certificate that may have expired or been revoked.
func LoadIssued(dir, passphrase string) (*Credential, error) {
	return load(dir, func() (*Keyset, error) { return ReadKeyset(filepath.Join(dir, KeysetFile), passphrase) })
}

// Reload is [LoadIssued] with the keys that c has open.
func (c *Credential) Reload(dir string) (*Credential, error) {
	return load(dir, func() (*Keyset, error) { return c.keys, nil })
}

func load(dir string, openKeys func() (*Keyset, error)) (*Credential, error) {
	// The trust is replaced first, so read second it is never behind the chain.
	identityPath := filepath.Join(dir, IdentityFile)
	chain, err := readChain(identityPath)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fault.Invalid.Errorf("%s holds no identity", dir).WithHint("enrol one there with peer enroll")
	}
	if err != nil {
		return nil, err
	}
	trust, err := LoadTrust(dir)
	if err != nil {
		return nil, err
	}
	keys, err := openKeys()
	if err != nil {
		return nil, err
	}
	credential, err := (&Credential{keys: keys}).With(trust, chain)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", identityPath, err)
	}
	return credential, nil
}

func readChain(path string) (chain [][]byte, _ error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	blocks, err := splitPEM(text)
	if err == nil {
		chain, err = certificatesIn(blocks)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return chain, nil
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
