// Package pkitest issues credentials in memory, for tests of the packages below
// the real CA, and for certificates that the real CA would never sign.
package pkitest

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net/url"
	"time"

	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/pki"
)

const cluster = "test"

// CA is a root that signs identities directly.
type CA struct {
	Trust   *pki.Trust
	RootPEM string

	t    faulttest.T
	root *x509.Certificate
	key  *ecdsa.PrivateKey
}

// New makes the CA of a new cluster. All are named "test", and differ in id.
func New(t faulttest.T) *CA {
	t.Helper()
	ca := &CA{t: t}
	var id pki.ClusterID
	rand.Read(id[:])
	var err error
	ca.key, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	ca.must(err)
	ca.root = &x509.Certificate{
		Subject:               pkix.Name{Organization: []string{cluster}, SerialNumber: id.String()},
		NotBefore:             time.Now().AddDate(-1, 0, 0),
		NotAfter:              time.Now().AddDate(100, 0, 0),
		IsCA:                  true,
		BasicConstraintsValid: true,
		KeyUsage:              x509.KeyUsageCertSign,
	}
	ca.RootPEM = string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: ca.sign(ca.root, ca.key.Public())}))
	ca.Trust, err = pki.ParseTrust(ca.RootPEM)
	ca.must(err)
	return ca
}

// Issue returns a credential with new keys, valid from an hour ago for a day.
// Each edit may change the certificate before it is signed.
func (ca *CA) Issue(name pki.Name, role pki.Role, edits ...func(*x509.Certificate)) *pki.Credential {
	ca.t.Helper()
	keys, err := pki.NewKeyset()
	ca.must(err)
	leaf := Template(name, role)
	for _, edit := range edits {
		edit(leaf)
	}
	credential, err := pki.NewCredential(ca.Trust, ca.Sign(leaf, keys), keys, leaf.NotBefore)
	ca.must(err)
	return credential
}

// Template returns the certificate that Issue starts from.
func Template(name pki.Name, role pki.Role) *x509.Certificate {
	return &x509.Certificate{
		Subject:     pkix.Name{CommonName: string(name)},
		URIs:        []*url.URL{{Scheme: "spiffe", Host: cluster, Path: "/" + string(role) + "/" + string(name)}},
		NotBefore:   time.Now().Add(-time.Hour),
		NotAfter:    time.Now().Add(24 * time.Hour),
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth, x509.ExtKeyUsageServerAuth},
	}
}

// Sign returns the chain for leaf and keys, however malformed leaf is.
func (ca *CA) Sign(leaf *x509.Certificate, keys *pki.Keyset) [][]byte {
	ca.t.Helper()
	return [][]byte{ca.sign(leaf, keys.Signer().Public())}
}

func (ca *CA) sign(template *x509.Certificate, key crypto.PublicKey) []byte {
	ca.t.Helper()
	der, err := x509.CreateCertificate(rand.Reader, template, ca.root, key, ca.key)
	ca.must(err)
	return der
}

func (ca *CA) must(err error) {
	ca.t.Helper()
	if err != nil {
		ca.t.Fatalf("%v", err)
	}
}
