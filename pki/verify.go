package pki

import (
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/orthant/internal/fault"
)

const (
	// MaxChain is a leaf and its issuer, with room for two cross-signed roots.
	MaxChain = 4
	// Several times a leaf with the most groups that a CA issues.
	maxCertificateSize = 16 << 10
	// Backdating lets a new certificate work at once on a machine whose clock is behind.
	Backdating = 5 * time.Minute
)

// ErrUntimely marks the refusal of a certificate that has expired, is not yet valid, or
// is from an issuer that has retired.
var ErrUntimely = errors.New("certificate")

// ErrRetired marks the last of those.
var ErrRetired = fmt.Errorf("%w is from an issuer that retired", ErrUntimely)

// Verify returns the identity in a chain of DER certificates, leaf first, if the
// cluster's CA issued it, it is valid at now, and its key is not revoked.
func (t *Trust) Verify(chain [][]byte, now time.Time) (Identity, error) {
	certificates, err := parseChain(chain)
	if err != nil {
		return Identity{}, err
	}
	id, generation, err := t.identify(certificates, now)
	switch {
	case err != nil:
		return Identity{}, err
	case t.Revokes(id.Key.ID()):
		return Identity{}, Revoked(id.Name)
	}
	if err := t.checkRetirement(generation, now); err != nil {
		return Identity{}, err
	}
	return id, nil
}

// VerifyIssued is Verify for history: it accepts any chain that was valid once.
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
	id, _, err := t.identify(certificates, firstValid)
	return id, err
}

// VerifyServer fails unless the CA issued a chain for a server, and it is valid at now.
// Whose it is, is for the caller to check.
func (t *Trust) VerifyServer(chain []*x509.Certificate, now time.Time) error {
	generation, err := t.trace(chain, now, x509.ExtKeyUsageServerAuth)
	if err != nil {
		return err
	}
	return t.checkRetirement(generation, now)
}

func (t *Trust) identify(chain []*x509.Certificate, now time.Time) (Identity, int, error) {
	generation, err := t.trace(chain, now, x509.ExtKeyUsageClientAuth)
	if err != nil {
		return Identity{}, 0, err
	}
	id, err := identityOf(chain[0], t.cluster)
	if err != nil {
		return Identity{}, 0, fault.Denied.Errorf("certificate refused: %w", err)
	}
	if id.Superseded = generation < t.Rotations(); id.Superseded && t.retirement(generation).Before(id.Expires) {
		id.Expires = t.retirement(generation)
	}
	return id, generation, nil
}

// trace returns the generation of the CA that issued a chain. An issuer that is not
// known may be of a rotation that is yet to be heard of, and counts as its root's last.
func (t *Trust) trace(chain []*x509.Certificate, now time.Time, usage x509.ExtKeyUsage) (generation int, _ error) {
	issuers := slices.DeleteFunc(slices.Clone(chain[1:]), func(c *x509.Certificate) bool { return !hasCAKey(c) })
	paths, err := chain[0].Verify(x509.VerifyOptions{
		Roots: poolOf(t.roots), Intermediates: poolOf(issuers), CurrentTime: now, KeyUsages: []x509.ExtKeyUsage{usage},
	})
	if err != nil {
		return 0, t.explain(err, chain, now)
	}
	for _, path := range paths {
		for i, g := range t.lineage {
			// By its key, since a root can certify one key in many ways.
			if len(path) > 1 && slices.Equal(path[1].RawSubjectPublicKeyInfo, g.Issuer.RawSubjectPublicKeyInfo) {
				return i, nil
			}
			if path[len(path)-1].Equal(g.Root) {
				generation = max(generation, i)
			}
		}
	}
	return generation, nil
}

// retirement is long past if no bulletin says when.
func (t *Trust) retirement(generation int) time.Time {
	if generation >= len(t.published.Retires) {
		return t.lineage[generation+1].Issuer.NotBefore
	}
	return t.published.Retires[generation]
}

func (t *Trust) checkRetirement(generation int, now time.Time) error {
	if generation < t.Rotations() && !now.Before(t.retirement(generation)) {
		return fault.Denied.Errorf("%w at %s, and it is %s here", ErrRetired, stamp(t.retirement(generation)), stamp(now)).
			WithHint("its holder gets a new one with peer renew")
	}
	return nil
}

func stamp(at time.Time) string { return at.UTC().Format(time.RFC3339) }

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
	if now.Before(invalid.Cert.NotBefore) {
		return fault.Denied.Errorf("%w is not valid until %s, and it is %s here: that is clock skew", ErrUntimely, stamp(invalid.Cert.NotBefore), stamp(now)).
			WithHint("check the clocks of this machine and the CA")
	}
	return fault.Denied.Errorf("%w expired at %s, and it is %s here", ErrUntimely, stamp(invalid.Cert.NotAfter), stamp(now)).
		WithHint("if this clock is right, ca readmit lets its holder renew it")
}

func parseChain(chain [][]byte) ([]*x509.Certificate, error) {
	if len(chain) == 0 || len(chain) > MaxChain {
		return nil, fault.Denied.Errorf("a chain has 1 to %d certificates, not %d", MaxChain, len(chain))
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
