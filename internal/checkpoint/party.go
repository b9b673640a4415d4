package checkpoint

import (
	"crypto/ed25519"
	"crypto/x509"

	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// The CA as the keeper of a log. No enrolled identity has this role, though one may have this name.
const (
	CAName pki.Name = "ca"
	CARole pki.Role = "ca"
)

// CAURI stands in the certificate of the key that signs the CA's log. That is no identity's
// certificate, and so opens no session.
func CAURI(cluster pki.Name) string { return "spiffe://" + string(cluster) + "/ca-log" }

// Identify returns the party in a chain that was valid once, which may be the CA.
func Identify(trust *pki.Trust, chain [][]byte) (Party, error) {
	identity, err := trust.VerifyIssued(chain)
	if err == nil {
		return Party{identity, trust}, nil
	}
	if ca, errCA := IdentifyCA(trust, chain); errCA == nil {
		return ca, nil
	}
	return Party{}, fault.Unverified.Errorf("%s", err.Error())
}

// IdentifyCA takes only the chain of the key that signs the CA's log.
func IdentifyCA(trust *pki.Trust, chain [][]byte) (Party, error) {
	key, ok := logKeyOfCA(trust, chain)
	if !ok {
		return Party{}, fault.Unverified.Errorf("the ca has not certified the key of its log")
	}
	return Party{pki.Identity{Name: CAName, Role: CARole, Key: key}, trust}, nil
}

func logKeyOfCA(trust *pki.Trust, chain [][]byte) (_ pki.PublicKey, ok bool) {
	if len(chain) != 2 {
		return pki.PublicKey{}, false
	}
	leaf, errLeaf := x509.ParseCertificate(chain[0])
	issuer, errIssuer := x509.ParseCertificate(chain[1])
	if errLeaf != nil || errIssuer != nil || issuer.PublicKeyAlgorithm != x509.ECDSA {
		return pki.PublicKey{}, false
	}
	roots, issuers := trust.Roots(), x509.NewCertPool()
	for _, generation := range trust.Generations() {
		roots.AddCert(generation.Root)
	}
	issuers.AddCert(issuer)
	_, err := leaf.Verify(x509.VerifyOptions{
		Roots: roots, Intermediates: issuers, CurrentTime: leaf.NotBefore.Add(pki.Backdating), KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageTimeStamping},
	})
	key, isEd25519 := leaf.PublicKey.(ed25519.PublicKey)
	if err != nil || !isEd25519 || len(leaf.URIs) != 1 || leaf.URIs[0].String() != CAURI(trust.Cluster()) {
		return pki.PublicKey{}, false
	}
	return pki.PublicKey(key), true
}
