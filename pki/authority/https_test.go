package authority_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"fmt"
	"net/url"
	"reflect"
	"slices"
	"testing"
	"time"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
)

// greedyRequest asks for the CA's own name, and another's host.
func greedyRequest(t *testing.T) []byte {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	faulttest.Must(t, err)
	csr, err := x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{
		DNSNames: []string{"bank.example"}, URIs: []*url.URL{{Scheme: "spiffe", Host: "acme", Path: "/ca"}},
	}, key)
	faulttest.Must(t, err)
	return csr
}

func TestAnHTTPSCertificateNamesOnlyTheOperatorsHosts(t *testing.T) {
	ca, csr := newCA(t, acme), greedyRequest(t)
	token, err := ca.Invite(authority.Invitation{Name: "web", Role: pki.Gateway, Hosts: []string{"Store.Example.", "[2001:DB8::1]", "store.example"}}, start)
	faulttest.Must(t, err)
	web := enrol(t, ca, request(t, ca, token, newKeys(t)), start)
	certify := func(now time.Time, want string) [][]byte {
		t.Helper()
		chain, err := ca.CertifyHTTPS(t.Context(), web.Identity, csr, now)
		faulttest.Must(t, err)
		leaf, err := x509.ParseCertificate(chain[0])
		faulttest.Must(t, err)
		if got := fmt.Sprint(leaf.DNSNames, leaf.IPAddresses, leaf.URIs); got != want {
			t.Errorf("it names %s, want %s", got, want)
		}
		return chain
	}
	const invited = "[store.example] [2001:db8::1] []"
	first := certify(start, invited)
	if _, err := ca.Trust().Verify(first, start); err == nil {
		t.Error("it passes for an identity")
	}
	if !reflect.DeepEqual(certify(start.Add(month/3), invited), first) || reflect.DeepEqual(certify(start.Add(month*2/3), invited), first) {
		t.Error("it is not replaced at half its life, and only then")
	}
	faulttest.Must(t, ca.SetHosts(t.Context(), "web", nil))
	certify(start.Add(month*2/3), "[localhost] [127.0.0.1 ::1] []")

	faulttest.Must(t, ca.Revoke(t.Context(), "web", "", start.Add(month*2/3)))
	if listed := len(ca.Trust().Bulletin().Revoked); listed != 4 {
		t.Errorf("the list has %d certificates, want the identity's and three for https", listed)
	}
	_, err = ca.CertifyHTTPS(t.Context(), web.Identity, csr, start)
	faulttest.Want(t, err, fault.Denied, "revoked")
}

func TestARecalledGatewayIsNotCertifiedForGuessedHosts(t *testing.T) {
	ca, csr := newCA(t, acme), greedyRequest(t)
	backup := disktest.Copy(t, ca.Dir())
	token, err := ca.Invite(authority.Invitation{Name: "web", Role: pki.Gateway, Hosts: []string{"store.example"}}, start)
	faulttest.Must(t, err)
	web := enrol(t, ca, request(t, ca, token, newKeys(t)), start)

	for want, hosts := range map[string][]string{"store.example": {"store.example"}, "localhost": nil} {
		restored := open(t, disktest.Copy(t, backup))
		_, err = restored.RecallEnrolment(t.Context(), web)
		faulttest.Must(t, err)
		faulttest.Must(t, restored.Readmit(t.Context(), []pki.Name{"web"}, start.Add(time.Hour)))
		_, err = restored.CertifyHTTPS(t.Context(), web.Identity, csr, start)
		faulttest.Want(t, err, fault.Denied, "lost the hosts")

		faulttest.Must(t, restored.SetHosts(t.Context(), "web", hosts))
		chain, err := restored.CertifyHTTPS(t.Context(), web.Identity, csr, start)
		faulttest.Must(t, err)
		leaf, err := x509.ParseCertificate(chain[0])
		faulttest.Must(t, err)
		if !slices.Equal(leaf.DNSNames, []string{want}) {
			t.Errorf("it names %v, want %s", leaf.DNSNames, want)
		}
	}
}

func TestOnlyAGatewayHasHostsAndOnlyRealOnes(t *testing.T) {
	ca := newCA(t, acme)
	alice := enrol(t, ca, request(t, ca, invite(t, ca, "alice"), newKeys(t)), start)
	_, err := ca.CertifyHTTPS(t.Context(), alice.Identity, greedyRequest(t), start)
	faulttest.Want(t, err, fault.Denied, "only a gateway")
	faulttest.Want(t, ca.SetHosts(t.Context(), "alice", []string{"store.example"}), fault.Invalid, "only a gateway")
	for _, host := range []string{"", "*.example", "store.example:443", "https://store.example", "spiffe://acme/ca", "bob@example", "0.0.0.0", "10.0.0.256", "a..b", "störe.example"} {
		_, err := ca.Invite(authority.Invitation{Name: "web", Role: pki.Gateway, Hosts: []string{host}}, start)
		faulttest.Want(t, err, fault.Invalid, "not a host name")
	}
}

func TestAFrozenGatewayKeepsItsHostsAndItsCertificatesAreRevoked(t *testing.T) {
	ca := open(t, disktest.Copy(t, "testdata/gateway"))
	web, err := ca.Lookup("web")
	faulttest.Must(t, err)
	faulttest.Must(t, ca.Revoke(t.Context(), "web", "", web.Issued.Add(time.Hour)))
	if listed := len(ca.Trust().Bulletin().Revoked); listed != 2 || !slices.Equal(web.Hosts, []string{"store.example"}) {
		t.Errorf("it has the hosts %v, and %d certificates", web.Hosts, listed)
	}
}
