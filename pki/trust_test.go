package pki_test

import (
	"bytes"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"net/url"
	"reflect"
	"slices"
	"testing"
	"time"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/pki"
)

func TestClustersOfOneNameRefuseEachOther(t *testing.T) {
	trust, stranger := pkitest.New(t).Trust, pkitest.New(t)
	chain := stranger.Issue("alice", pki.Admin).Chain()
	_, err := trust.Verify(chain, time.Now())
	faulttest.Want(t, err, fault.Denied, "from another cluster")
	_, err = trust.VerifyIssued(chain)
	faulttest.Want(t, err, fault.Denied, "from another cluster")
}

func TestCertificateHoldsUntilItExpiresAndAsHistoryAfter(t *testing.T) {
	ca := pkitest.New(t)
	start := time.Now().AddDate(0, -1, 0).Truncate(time.Second)
	end := start.Add(time.Hour)
	chain := ca.Issue("alice", pki.Client, func(c *x509.Certificate) { c.NotBefore, c.NotAfter = start, end }).Chain()
	for _, now := range []time.Time{start, end} {
		_, err := ca.Trust.Verify(chain, now)
		faulttest.Must(t, err)
	}
	_, err := ca.Trust.Verify(chain, start.Add(-time.Second))
	faulttest.Want(t, err, fault.Denied, "not valid until")
	_, err = ca.Trust.Verify(chain, end.Add(time.Second))
	faulttest.Want(t, err, fault.Denied, "expired at "+end.UTC().Format(time.RFC3339))
	_, err = ca.Trust.VerifyIssued(chain)
	faulttest.Must(t, err)
}

func TestCertificateThatIsNoIdentityIsRefused(t *testing.T) {
	ca, keys := pkitest.New(t), newKeyset(t)
	uris := func(texts ...string) func(*x509.Certificate) {
		return func(c *x509.Certificate) {
			c.URIs = nil
			for _, text := range texts {
				uri, err := url.Parse(text)
				faulttest.Must(t, err)
				c.URIs = append(c.URIs, uri)
			}
		}
	}
	for name, edit := range map[string]func(*x509.Certificate){
		"no uri":          uris(),
		"two uris":        uris("spiffe://test/client/alice", "spiffe://test/admin/alice"),
		"another cluster": uris("spiffe://test2/client/alice"),
		"another scheme":  uris("https://test/client/alice"),
		"the ca's server": uris("spiffe://test/ca"),
		"unknown role":    uris("spiffe://test/root/alice"),
		"longer path":     uris("spiffe://test/client/alice/bob"),
		"escaped name":    uris("spiffe://test/client/%61lice"),
		"query":           uris("spiffe://test/client/alice?admin"),
		"bad group":       func(c *x509.Certificate) { c.Subject.OrganizationalUnit = []string{"Ops"} },
		"bad zone":        func(c *x509.Certificate) { c.Subject.Locality = []string{"far east"} },
		"two zones":       func(c *x509.Certificate) { c.Subject.Locality = []string{"east", "west"} },
		"an issuer":       func(c *x509.Certificate) { c.IsCA, c.BasicConstraintsValid = true, true },
		"a server only":   func(c *x509.Certificate) { c.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth} },
	} {
		t.Run(name, func(t *testing.T) {
			leaf := pkitest.Template("alice", pki.Client)
			edit(leaf)
			_, err := ca.Trust.Verify(ca.Sign(leaf, keys), time.Now())
			faulttest.Want(t, err, fault.Denied, "certificate refused")
		})
	}
}

func TestGroupsComeSorted(t *testing.T) {
	// DER puts the shorter first.
	alice := pkitest.New(t).Issue("alice", pki.Client, func(c *x509.Certificate) { c.Subject.OrganizationalUnit = []string{"z", "aa"} })
	if got := alice.Identity().Groups; !slices.Equal(got, []pki.Name{"aa", "z"}) {
		t.Errorf("got %q", got)
	}
}

func TestMalformedChainIsRefused(t *testing.T) {
	alice := loadAlice(t)
	leaf, issuer := alice.Chain()[0], alice.Chain()[1]
	for cause, chain := range map[string][][]byte{
		"not 0":            nil,
		"not 5":            {leaf, issuer, issuer, issuer, issuer},
		"past the limit":   {make([]byte, 16<<10+1)},
		"damaged":          {leaf[:len(leaf)-1], issuer},
		"did not issue it": {bytes.ReplaceAll(leaf, []byte("client/alice"), []byte("admin/alice2")), issuer},
	} {
		_, err := alice.Trust().Verify(chain, frozenTime)
		faulttest.Want(t, err, fault.Denied, cause)
	}
}

func FuzzVerify(f *testing.F) {
	alice := loadAlice(f)
	f.Add(alice.Chain()[0], alice.Chain()[1])
	f.Fuzz(func(t *testing.T, leaf, issuer []byte) {
		id, err := alice.Trust().VerifyIssued([][]byte{leaf, issuer})
		if err != nil {
			faulttest.Want(t, err, fault.Denied, "certificate")
		} else if !reflect.DeepEqual(id, alice.Identity()) {
			t.Fatalf("accepted %+v", id)
		}
	})
}

func FuzzParseTrust(f *testing.F) {
	f.Add(disktest.Read(f, plainDir, pki.RootFile))
	f.Add(disktest.Read(f, plainDir, pki.IdentityFile))
	f.Fuzz(func(t *testing.T, text string) {
		trust, err := pki.ParseTrust(text)
		if err != nil {
			faulttest.Want(t, err, fault.Invalid, "")
		} else if trust.Cluster() != "acme" {
			t.Fatalf("accepted the root of %q", trust.Cluster())
		}
	})
}

// A sender could make one of 100 KB, and a check of its signature take many seconds.
func TestNoSignatureIsCheckedWithAnRSAKey(t *testing.T) {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	faulttest.Must(t, err)
	template := *pkitest.New(t).Trust.Root()
	template.SignatureAlgorithm, template.PublicKey = x509.SHA256WithRSA, nil
	der, err := x509.CreateCertificate(rand.Reader, &template, &template, key.Public(), key)
	faulttest.Must(t, err)
	_, err = pki.ParseTrust(string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})))
	faulttest.Want(t, err, fault.Invalid, "not the root certificate")
}
