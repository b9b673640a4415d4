package authority

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"math/big"
	"slices"
	"time"

	"github.com/cloudflare/cfssl/config"
	"github.com/cloudflare/cfssl/csr"
	cfssllog "github.com/cloudflare/cfssl/log"
	"github.com/cloudflare/cfssl/signer"
	"github.com/cloudflare/cfssl/signer/local"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

func init() { cfssllog.Level = cfssllog.LevelFatal + 1 }

// profile is all that a certificate says, apart from its key.
type profile struct {
	subject    signer.Subject
	altNames   []string
	usages     []string
	constraint config.CAConstraint
	lifetime   time.Duration
	serial     *big.Int // nil for a random one
}

func rootProfile(cluster pki.Name, id pki.ClusterID) profile {
	return profile{
		subject:    signer.Subject{CN: "orthant root", SerialNumber: id.String(), Names: []csr.Name{{O: string(cluster)}}},
		usages:     []string{"cert sign", "crl sign"},
		constraint: config.CAConstraint{IsCA: true},
		lifetime:   rootLifetime,
	}
}

func issuerProfile(cluster pki.Name, id pki.ClusterID) profile {
	p := rootProfile(cluster, id)
	p.subject.CN, p.constraint.MaxPathLenZero, p.lifetime = "orthant issuer", true, issuerLifetime
	return p
}

// numbered names a later generation's certificate apart, or verifiers would take a
// cross-signed root for a self-signed one.
func (p profile) numbered(generation int) profile {
	p.subject.CN = fmt.Sprint(p.subject.CN, " ", generation)
	return p
}

// An identity has no host name, so no HTTPS client takes it for a server.
func identityProfile(cluster pki.Name, invitation Invitation, key pki.PublicKey) profile {
	names := []csr.Name{{O: string(cluster), L: string(invitation.Zone)}}
	for _, group := range invitation.Groups {
		names = append(names, csr.Name{OU: string(group)})
	}
	return profile{
		subject:  signer.Subject{CN: string(invitation.Name), Names: names},
		altNames: []string{fmt.Sprintf("spiffe://%s/%s/%s", cluster, invitation.Role, invitation.Name)},
		usages:   []string{"digital signature", "client auth", "server auth"},
		lifetime: invitation.CertTTL,
		serial:   serialFor(key),
	}
}

// It has no URI and is not for clients, so it can pass neither for the CA nor for an identity.
func httpsProfile(cluster pki.Name, gateway Enrolment, lifetime time.Duration) profile {
	return profile{
		subject:  signer.Subject{CN: "orthant gateway", Names: []csr.Name{{O: string(cluster)}}},
		altNames: gateway.Hosts,
		usages:   []string{"digital signature", "server auth"},
		lifetime: lifetime,
		serial:   serialFor(gateway.Key),
	}
}

// serialFor returns a new serial number, whose revocation is that of an identity's key.
func serialFor(key pki.PublicKey) *big.Int {
	var random [8]byte
	rand.Read(random[:])
	return key.ID().Serial(random)
}

func serverProfile(cluster pki.Name, host string) profile {
	return profile{
		subject:  signer.Subject{CN: "orthant ca", Names: []csr.Name{{O: string(cluster)}}},
		altNames: []string{caproto.ServerURI(cluster), host},
		usages:   []string{"digital signature", "server auth"},
		lifetime: serverLifetime,
	}
}

// sign certifies the key in a DER request. With no parent, it makes a root.
func (p profile) sign(request []byte, parent *x509.Certificate, key *signingKey, now time.Time) (*x509.Certificate, error) {
	// X.509 counts whole seconds; rounding down would cut a lifetime short.
	notAfter := now.Add(p.lifetime).Add(time.Second - 1).Truncate(time.Second)
	if parent != nil {
		if now.Before(parent.NotBefore) || now.After(parent.NotAfter) {
			return nil, fault.Unavailable.Errorf("the ca can sign from %s to %s, and its clock says %s",
				stamp(parent.NotBefore), stamp(parent.NotAfter), stamp(now))
		}
		if notAfter.After(parent.NotAfter) {
			notAfter = parent.NotAfter
		}
	}
	cfssl, err := local.NewSigner(key, parent, x509.ECDSAWithSHA256, &config.Signing{Default: &config.SigningProfile{
		Usage:                       p.usages,
		CAConstraint:                p.constraint,
		Expiry:                      p.lifetime,
		ClientProvidesSerialNumbers: p.serial != nil,
		// Without this list, cfssl copies the request's names and extensions.
		CSRWhitelist: &config.CSRWhitelist{PublicKey: true, PublicKeyAlgorithm: true},
	}})
	if err != nil {
		return nil, fmt.Errorf("set up the signer: %w", err)
	}
	text, err := cfssl.Sign(signer.SignRequest{
		Request:   string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE REQUEST", Bytes: request})),
		Subject:   &p.subject,
		Hosts:     p.altNames,
		NotBefore: now.Add(-pki.Backdating),
		Serial:    p.serial,
		NotAfter:  notAfter,
	})
	if err != nil {
		return nil, fmt.Errorf("sign a certificate: %w", err)
	}
	return parseCertificate(text)
}

// signOwn is sign for a key that the CA holds itself.
func (p profile) signOwn(subject crypto.Signer, parent *x509.Certificate, key *signingKey, now time.Time) (*x509.Certificate, error) {
	request, err := x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{}, subject)
	if err != nil {
		return nil, fmt.Errorf("make a certificate request: %w", err)
	}
	return p.sign(request, parent, key, now)
}

// ServerCertificate returns a short-lived certificate, with a new key, for the
// CA's own HTTPS server. Its chain has the roots too, which a token only pins.
func (a *Authority) ServerCertificate(now time.Time) (*tls.Certificate, error) {
	e, err := a.present()
	if err != nil {
		return nil, err
	}
	if e.locked != nil {
		return nil, e.locked
	}
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, fmt.Errorf("generate a key: %w", err)
	}
	leaf, err := serverProfile(e.trust.Cluster(), a.url.Hostname()).signOwn(key, e.issuer(), e.key, now)
	if err != nil {
		return nil, err
	}
	chain := e.chain(leaf, maxServerRoots)
	var roots []*x509.Certificate
	for _, generation := range slices.Backward(e.trust.Generations()) {
		if len(roots) <= maxServerRoots && !slices.Contains(roots, generation.Root) {
			roots, chain = append(roots, generation.Root), append(chain, generation.Root.Raw)
		}
	}
	return &tls.Certificate{Certificate: chain, PrivateKey: key, Leaf: leaf}, nil
}

func stamp(at time.Time) string { return at.UTC().Format(time.RFC3339) }
