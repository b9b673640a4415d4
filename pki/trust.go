package pki

import (
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"strings"
	"time"

	"example.com/orthant/internal/fault"
)

const (
	// A leaf and its issuer, with room for a cross-signed root.
	maxChainLength = 4
	// Several times a leaf with the most groups that a CA issues.
	maxCertificateSize = 16 << 10
)

// ClusterID tells apart clusters, even those of one name. It is drawn when the
// CA is made and stands in the root's subject, as its serialNumber attribute.
type ClusterID [16]byte

func (id ClusterID) String() string { return hex.EncodeToString(id[:]) }

// Trust is a cluster's root of trust.
type Trust struct {
	cluster Name
	id      ClusterID
	roots   *x509.CertPool
}

// ParseTrust reads the PEM text of root.crt: one or more roots of one cluster.
func ParseTrust(text string) (*Trust, error) {
	certificates, err := decodePEM(text)
	if err != nil {
		return nil, err
	}
	trust := &Trust{roots: x509.NewCertPool()}
	for i, der := range certificates {
		root, err := x509.ParseCertificate(der)
		if err != nil {
			return nil, fault.Invalid.Errorf("damaged certificate: %w", err)
		}
		cluster, id, ok := clusterOf(root)
		if !ok || root.CheckSignatureFrom(root) != nil {
			return nil, fault.Invalid.Errorf("not the root certificate of an orthant cluster")
		}
		if i > 0 && (cluster != trust.cluster || id != trust.id) {
			return nil, fault.Invalid.Errorf("holds the roots of more than one cluster")
		}
		trust.cluster, trust.id = cluster, id
		trust.roots.AddCert(root)
	}
	return trust, nil
}

func clusterOf(root *x509.Certificate) (Name, ClusterID, bool) {
	id, err := hex.DecodeString(root.Subject.SerialNumber)
	if err != nil || len(id) != len(ClusterID{}) || len(root.Subject.Organization) != 1 {
		return "", ClusterID{}, false
	}
	name, err := ParseName(root.Subject.Organization[0])
	return name, ClusterID(id), err == nil
}

// Cluster returns the cluster's name.
func (t *Trust) Cluster() Name { return t.cluster }

// ID returns the cluster's id.
func (t *Trust) ID() ClusterID { return t.id }

// Roots returns the roots, for checking the cluster's HTTPS servers.
func (t *Trust) Roots() *x509.CertPool { return t.roots.Clone() }

// Verify returns the identity in a chain of DER certificates, leaf first, if the
// cluster's CA issued it and it is valid at now.
func (t *Trust) Verify(chain [][]byte, now time.Time) (Identity, error) {
	certificates, err := parseChain(chain)
	if err != nil {
		return Identity{}, err
	}
	return t.verify(certificates, now)
}

// VerifyIssued is Verify for history: it accepts a chain that has expired since.
func (t *Trust) VerifyIssued(chain [][]byte) (Identity, error) {
	certificates, err := parseChain(chain)
	if err != nil {
		return Identity{}, err
	}
	var firstValid time.Time
	for _, certificate := range certificates {
		if certificate.NotBefore.After(firstValid) {
			firstValid = certificate.NotBefore
		}
	}
	return t.verify(certificates, firstValid)
}

func (t *Trust) verify(chain []*x509.Certificate, now time.Time) (Identity, error) {
	leaf, issuers := chain[0], x509.NewCertPool()
	for _, issuer := range chain[1:] {
		issuers.AddCert(issuer)
	}
	_, err := leaf.Verify(x509.VerifyOptions{
		Roots:         t.roots,
		Intermediates: issuers,
		CurrentTime:   now,
		KeyUsages:     []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
	})
	if err != nil {
		return Identity{}, t.explain(err, chain, now)
	}
	id, err := identityOf(leaf, t.cluster)
	if err != nil {
		return Identity{}, fault.Denied.Errorf("certificate refused: %w", err)
	}
	return id, nil
}

func (t *Trust) explain(err error, chain []*x509.Certificate, now time.Time) error {
	if _, ok := errors.AsType[x509.UnknownAuthorityError](err); ok {
		if len(chain) == 1 && chain[0].Issuer.SerialNumber == t.id.String() {
			return fault.Denied.Errorf("certificate comes without its issuer").
				WithHint(IdentityFile + " holds two certificates: the identity's, then the CA's issuer.crt")
		}
		return fault.Denied.Errorf("certificate is from another cluster: the root of %s did not issue it", t.cluster)
	}
	invalid, ok := errors.AsType[x509.CertificateInvalidError](err)
	if !ok || invalid.Reason != x509.Expired {
		return fault.Denied.Errorf("certificate refused: %w", err)
	}
	stamp := func(at time.Time) string { return at.UTC().Format(time.RFC3339) }
	if now.Before(invalid.Cert.NotBefore) {
		return fault.Denied.Errorf("certificate is not valid until %s, and it is %s here", stamp(invalid.Cert.NotBefore), stamp(now)).
			WithHint("check the clocks of this machine and the CA")
	}
	return fault.Denied.Errorf("certificate expired at %s, and it is %s here", stamp(invalid.Cert.NotAfter), stamp(now))
}

func parseChain(chain [][]byte) ([]*x509.Certificate, error) {
	if len(chain) == 0 || len(chain) > maxChainLength {
		return nil, fault.Denied.Errorf("a chain has 1 to %d certificates, not %d", maxChainLength, len(chain))
	}
	certificates := make([]*x509.Certificate, len(chain))
	for i, der := range chain {
		if len(der) > maxCertificateSize {
			return nil, fault.Denied.Errorf("a certificate of %d bytes is past the limit of %d", len(der), maxCertificateSize)
		}
		var err error
		if certificates[i], err = x509.ParseCertificate(der); err != nil {
			return nil, fault.Denied.Errorf("damaged certificate: %w", err)
		}
	}
	return certificates, nil
}

func decodePEM(text string) ([][]byte, error) {
	var certificates [][]byte
	for block, rest := pem.Decode([]byte(text)); block != nil; block, rest = pem.Decode(rest) {
		if block.Type != "CERTIFICATE" {
			return nil, fault.Invalid.Errorf("holds a PEM block that is not a certificate")
		}
		certificates = append(certificates, block.Bytes)
	}
	if len(certificates) == 0 {
		return nil, fault.Invalid.Errorf("holds no whole PEM certificate")
	}
	// pem.Decode passes over a damaged block. With the issuer gone, the leaf would
	// seem to be from another cluster.
	if strings.Count(text, "-----BEGIN") != len(certificates) {
		return nil, fault.Invalid.Errorf("holds a damaged or cut-off PEM certificate")
	}
	return certificates, nil
}
