package authority_test

import (
	"bytes"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"reflect"
	"strings"
	"testing"
	"time"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
)

func longGroups(n int) []pki.Name {
	groups := make([]pki.Name, n)
	for i := range groups {
		groups[i] = pki.Name(fmt.Sprintf("%063d", i))
	}
	return groups
}

func TestCertificateSaysWhatTheInvitationSaidAndNothingThatTheRequestAsked(t *testing.T) {
	ca, keys := newCA(t, acme), newKeys(t)
	token, err := ca.Invite(authority.Invitation{
		Name: "peer-1", Role: pki.Peer, Groups: []pki.Name{"ops", "dev", "ops"}, Zone: "east", CertTTL: time.Minute,
	}, start)
	faulttest.Must(t, err)
	r := request(t, ca, token, keys)
	r.CSR, err = x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{
		Subject:        pkix.Name{CommonName: "wanted", OrganizationalUnit: []string{"wanted"}, Country: []string{"wanted"}, SerialNumber: "wanted"},
		DNSNames:       []string{"wanted.example"},
		EmailAddresses: []string{"wanted@example.com"},
		URIs:           []*url.URL{{Scheme: "spiffe", Host: "acme", Path: "/admin/wanted"}},
		ExtraExtensions: []pkix.Extension{
			{Id: []int{2, 5, 29, 19}, Value: []byte{0x30, 3, 1, 1, 0xff}}, // basicConstraints, CA:TRUE
			{Id: []int{1, 2, 3, 4}, Value: []byte("wanted")},
		},
	}, keys.Signer())
	faulttest.Must(t, err)
	now := start.Add(10 * time.Minute)
	chain := enrol(t, ca, r, now).Chain

	got, err := ca.Trust().Verify(chain, now.Add(-5*time.Minute))
	want := pki.Identity{
		Name: "peer-1", Role: pki.Peer, Groups: []pki.Name{"dev", "ops"}, Zone: "east", Key: keys.PublicKey(), Issued: now, Expires: now.Add(time.Minute),
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
	if bytes.Contains(chain[0], []byte("wanted")) {
		t.Error("the certificate holds text from the request")
	}
}

func TestCertificateEndsWithItsIssuer(t *testing.T) {
	ca := newCA(t, acme)
	issuerEnd := start.Add(3650 * 24 * time.Hour)
	token, err := ca.Invite(authority.Invitation{Name: "alice", Role: pki.Client, TTL: issuerEnd.Sub(start)}, start)
	faulttest.Must(t, err)
	if got := enrol(t, ca, request(t, ca, token, newKeys(t)), issuerEnd.Add(-time.Hour)).Expires; !got.Equal(issuerEnd) {
		t.Errorf("it ends at %v", got)
	}
}

func TestServerCertificateNamesItsHostAndIsNoIdentity(t *testing.T) {
	for _, host := range []string{"ca.example", "ca_1", "127.0.0.1", "[::1]"} {
		ca := newCA(t, authority.Options{Cluster: "acme", URL: "https://" + host})
		server, err := ca.ServerCertificate(start)
		faulttest.Must(t, err)
		faulttest.Must(t, server.Leaf.VerifyHostname(host))
		_, err = ca.Trust().Verify(server.Certificate, start)
		faulttest.Want(t, err, fault.Denied, "certificate refused")
	}
}

func TestOpenSSLAcceptsACertificateUnderItsOwnRootAlone(t *testing.T) {
	verify := verifyWithOpenSSL
	if _, err := exec.LookPath("openssl"); err != nil {
		if os.Getenv("CI") == "true" {
			t.Fatalf("CI must have openssl: %v", err)
		}
		t.Log("there is no openssl; checking with crypto/x509")
		verify = verifyWithGo
	}
	for cluster, invitation := range map[pki.Name]authority.Invitation{
		"acme":                            {Name: "alice", Role: pki.Client},
		"-my_site.1":                      {Name: "_peer.1-", Role: pki.Peer, Zone: "east", Groups: []pki.Name{"a_b", "ops"}},
		"10.0.0.1":                        {Name: "...", Role: pki.Gateway},
		pki.Name(strings.Repeat("c", 63)): {Name: pki.Name(strings.Repeat("n", 63)), Role: pki.Admin, Groups: longGroups(64)},
	} {
		now, dir := time.Now(), t.TempDir()
		faulttest.Must(t, authority.Init(dir, authority.Options{Cluster: cluster}, now))
		ca := open(t, dir)
		token, err := ca.Invite(invitation, now)
		faulttest.Must(t, err)
		chain := enrol(t, ca, request(t, ca, token, newKeys(t)), now).Chain
		if err := verify(t, disktest.Read(t, dir, pki.RootFile), chain); err != nil {
			t.Errorf("%s: %v", cluster, err)
		}
		if verify(t, disktest.Read(t, frozenDir, pki.RootFile), chain) == nil {
			t.Errorf("%s: accepted under another root", cluster)
		}
	}
}

// verifyWithOpenSSL runs the command in docs/identity.md.
func verifyWithOpenSSL(t *testing.T, root string, chain [][]byte) error {
	cmd := exec.CommandContext(t.Context(), "openssl", "verify", "-x509_strict", "-CAfile", "root.crt", "-untrusted", "identity.crt", "identity.crt")
	cmd.Dir = t.TempDir()
	disktest.Write(t, root, cmd.Dir, pki.RootFile)
	disktest.Write(t, caproto.EncodePEM(chain...), cmd.Dir, pki.IdentityFile)
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s", err, output)
	}
	return nil
}

func verifyWithGo(t *testing.T, root string, chain [][]byte) error {
	options := x509.VerifyOptions{Roots: x509.NewCertPool(), Intermediates: x509.NewCertPool()}
	options.Roots.AppendCertsFromPEM([]byte(root))
	options.Intermediates.AppendCertsFromPEM(caproto.EncodePEM(chain[1:]...))
	leaf, err := x509.ParseCertificate(chain[0])
	faulttest.Must(t, err)
	_, err = leaf.Verify(options)
	return err
}
