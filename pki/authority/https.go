package authority

import (
	"bytes"
	"cmp"
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/x509"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// httpsRecord is what the CA keeps of a gateway's HTTPS certificates.
type httpsRecord struct {
	Chain [][]byte            `json:"chain"` // the newest
	Hosts []string            `json:"hosts"` // that it names
	Valid []certificateRecord `json:"valid"` // all that may be in use. A CRL has to list them
}

// A last label of digits would be a mistyped address.
var hostName = regexp.MustCompile(`^([a-z0-9_]([a-z0-9_-]{0,61}[a-z0-9_])?\.)*[a-z]([a-z0-9_-]{0,61}[a-z0-9_])?$`)

func hostsOrLoopback(hosts []string) []string {
	if len(hosts) == 0 {
		return []string{"127.0.0.1", "::1", "localhost"}
	}
	return hosts
}

// hosts returns those of a gateway. An enrolment that was recalled from the ledger has had no token to
// say, and has none until the operator does: loopback would take the place of a certificate that works.
func (r identityRecord) hosts() []string {
	if r.TokenHash == "" && len(r.HTTPS.Chain) == 0 {
		return r.Hosts
	}
	return hostsOrLoopback(r.Hosts)
}

// parseHosts returns names and addresses in one spelling and order. cfssl would take
// anything else for a URI or a mail address.
func parseHosts(name pki.Name, role pki.Role, given []string) (hosts []string, _ error) {
	const maxHostName = 253
	switch {
	case len(given) > 0 && role != pki.Gateway:
		return nil, fault.Invalid.Errorf("only a gateway has hosts, and %s has the role %s", name, role)
	case len(given) > maxHosts:
		return nil, fault.Invalid.Errorf("%d hosts are past the limit of %d", len(given), maxHosts)
	}
	for _, text := range given {
		host := strings.TrimSuffix(strings.ToLower(strings.TrimSpace(text)), ".")
		if address, err := netip.ParseAddr(strings.Trim(host, "[]")); err == nil && address.Zone() == "" && !address.IsUnspecified() {
			host = address.Unmap().String()
		} else if len(host) > maxHostName || !hostName.MatchString(host) {
			return nil, fault.Invalid.Errorf("%.80q is not a host name or an address", text).
				WithHint("give what callers put after https://, in ASCII, with no port and no wildcard")
		}
		hosts = append(hosts, host)
	}
	slices.Sort(hosts)
	return slices.Compact(hosts), nil
}

// SetHosts replaces the hosts that a gateway's HTTPS certificate names, from its next one on.
func (a *Authority) SetHosts(ctx context.Context, name pki.Name, hosts []string) error {
	_, unlock, err := a.lock(ctx)
	if err != nil {
		return err
	}
	defer unlock()
	holder, err := a.requireIdentity(name)
	if err != nil {
		return err
	}
	if hosts, err = parseHosts(name, holder.Role, hosts); err != nil {
		return err
	}
	holder.stored.Hosts = hostsOrLoopback(hosts)
	if err := a.note(ctx, "hosts", name, strings.Join(holder.stored.Hosts, ",")); err != nil {
		return err
	}
	return a.writeIdentity(name, holder.stored)
}

// CertifyHTTPS returns a server's chain for a gateway that the caller has authenticated. It takes
// only the key from the request. The answer stays the same for half its life, unless the key,
// the hosts or the issuer change, so a gateway can ask as often as it likes.
func (a *Authority) CertifyHTTPS(ctx context.Context, gateway pki.Identity, request []byte, now time.Time) ([][]byte, error) {
	csr, err := parseRequest(request, "a server's key must be ecdsa p-256", func(key *ecdsa.PublicKey) bool { return key.Curve == elliptic.P256() })
	if err != nil {
		return nil, err
	}
	e, unlock, err := a.lockToSign(ctx)
	if err != nil {
		return nil, err
	}
	defer unlock()
	switch holder, err := a.readIdentity(gateway.Name); {
	case err != nil:
		return nil, err
	case holder == nil || holder.Key != gateway.Key || holder.Recalled:
		return nil, fault.Denied.Errorf("the ca has no record of enrolling %s with this key", gateway.Name).WithHint(readmitHint(gateway.Name))
	case holder.Revoked:
		return nil, pki.Revoked(holder.Name)
	case holder.Role != pki.Gateway:
		return nil, fault.Denied.Errorf("%s has the role %s, and only a gateway serves https", holder.Name, holder.Role)
	case len(holder.Hosts) == 0:
		return nil, fault.Denied.Errorf("the ca has lost the hosts of %s", holder.Name).WithHint("have the ca's operator run ca hosts " + string(holder.Name) + " HOST...")
	case holder.stored.HTTPS.serves(csr, holder.Hosts, e.issuer(), now):
		return holder.stored.HTTPS.Chain, nil
	default:
		return a.issueHTTPS(ctx, e, holder, request, now)
	}
}

func (r httpsRecord) serves(csr *x509.CertificateRequest, hosts []string, issuer *x509.Certificate, now time.Time) bool {
	if len(r.Chain) == 0 {
		return false
	}
	leaf, err := x509.ParseCertificate(r.Chain[0])
	if err != nil {
		return false
	}
	issued := leaf.NotBefore.Add(pki.Backdating)
	return bytes.Equal(leaf.RawSubjectPublicKeyInfo, csr.RawSubjectPublicKeyInfo) && slices.Equal(r.Hosts, hosts) &&
		leaf.CheckSignatureFrom(issuer) == nil && now.After(leaf.NotBefore) && now.Before(issued.Add(leaf.NotAfter.Sub(issued)/2))
}

func (a *Authority) issueHTTPS(ctx context.Context, e *edition, holder *nameHolder, request []byte, now time.Time) ([][]byte, error) {
	r := holder.stored
	valid := slices.DeleteFunc(r.HTTPS.Valid, func(c certificateRecord) bool { return now.After(c.Expires) })
	if len(valid) >= maxValidHTTPS {
		return nil, fault.Unavailable.Errorf("%s has %d https certificates that are still valid", holder.Name, len(valid)).
			WithHint("keep the gateway's directory across restarts; ca token --replace starts afresh")
	}
	lifetime := min(cmp.Or(time.Duration(r.CertTTLMS)*time.Millisecond, defaultCertTTL), maxHTTPSLifetime)
	leaf, err := httpsProfile(e.trust.Cluster(), holder.Enrolment, lifetime).sign(request, e.issuer(), e.key, now)
	if err != nil {
		return nil, err
	}
	if err := a.note(ctx, "certify", holder.Name, "https for "+strings.Join(holder.Hosts, ",")+"; valid until "+stamp(leaf.NotAfter)); err != nil {
		return nil, err
	}
	r.HTTPS = httpsRecord{e.chain(leaf, maxServerRoots), holder.Hosts, append(valid, certificateRecord{leaf.SerialNumber.Bytes(), leaf.NotAfter})}
	return r.HTTPS.Chain, a.writeIdentity(holder.Name, r)
}
