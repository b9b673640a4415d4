//go:build e2e

package browser

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/gateway"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/pki"
)

// namesOf returns the peers that the drawing marks with a class, in the order of their names.
func namesOf(tab *tab, class string) []pki.Name {
	return run[[]pki.Name](tab, `(mark) => [...document.querySelectorAll('.cube > svg .peer.' + mark)].map((e) => e.dataset.id).sort()`, class)
}

func wantOnTheCube(site *site, tab *tab, key string) {
	t, replicas := site.t, site.ReplicasOf(key)
	site.put(key, "meet at noon", nil)
	site.Await("every replica has the key", func() bool {
		location, err := site.alice.Locate(testnet.Patient(t), key, nil)
		return err == nil && len(location.Holders) == len(replicas)
	})
	tab.visit("keys", "key", key)
	tab.see(".panel h2", key)
	tab.click("Show on the cube")
	tab.see(".locator", key)
	tab.see(".locator", "On 4 of 4 replicas")
	if got := namesOf(tab, "holder"); !slices.Equal(got, slices.Sorted(slices.Values(replicas))) {
		t.Errorf("the drawing has the key on %v, want %v", got, replicas)
	}
	route := run[[]pki.Name](tab, `() => [...document.querySelectorAll('.hops a')].map((e) => e.textContent)`)
	if len(route) == 0 || route[len(route)-1] != replicas[0] {
		t.Fatalf("the route is %v, want it to end at %s", route, replicas[0])
	}
	arrows := run[int](tab, `() => document.querySelectorAll('.cube > svg .arrow').length`)
	if got := namesOf(tab, "on-route"); !slices.Equal(got, slices.Sorted(slices.Values(route))) || arrows != len(route)-1 {
		t.Errorf("the drawing has %d arrows through %v for the route %v", arrows, got, route)
	}
}

func TestTheCubeShowsKeysAndAPeerThatStops(t *testing.T) {
	t.Parallel()
	site := newSite(t, 6)
	tab := site.signIn(site.aliceToken())
	tab.see(".summary", "6 of 6 peers up")
	for selector, want := range map[string]int{".peer": 6, ".empty": 2, ".coordinator": 5} {
		tab.await(`(selector, want) => document.querySelectorAll('.cube > svg ' + selector).length === want`, selector, want)
	}

	// One of two first replicas is not the entry peer, so its route has hops.
	other := "alice/notes"
	for site.ReplicasOf(other)[0] == site.ReplicasOf("alice/plan")[0] {
		other += "+"
	}
	wantOnTheCube(site, tab, "alice/plan")
	wantOnTheCube(site, tab, other)

	tab.do(chromedp.Click(`.peer[data-id="p6"]`))
	tab.see(`[aria-label="Chosen peer"]`, site.Peer("p6").Address)
	tab.photograph("cluster")
	run[chromedp.Void](tab, `() => getSelection().selectAllChildren(document.querySelector('[aria-label="Chosen peer"] h2'))`)

	tab.tolerate("status of 503")
	site.Stop("p6")
	tab.see(".summary", "5 of 6 peers up")
	tab.see(`.peers tr[data-id="p6"]`, "failed")
	if got := namesOf(tab, "failed"); !slices.Equal(got, []pki.Name{"p6"}) {
		t.Errorf("the drawing has %v as failed", got)
	}
	if got := run[string](tab, `() => document.activeElement.dataset.id + ' ' + getSelection().toString().trim()`); got != "p6 p6" {
		t.Errorf("after an update, the focus and the selected text are %q", got)
	}
	tab.photograph("cluster-degraded")
}

// agedCertificate has a gateway serve one with a hundredth of its life left.
func agedCertificate(t *testing.T) func(*gateway.Config) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	faulttest.Must(t, err)
	template := &x509.Certificate{NotBefore: time.Now().Add(-99 * time.Hour), NotAfter: time.Now().Add(time.Hour)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	faulttest.Must(t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	faulttest.Must(t, err)
	both := filepath.Join(t.TempDir(), "https.pem")
	faulttest.Must(t, os.WriteFile(both, slices.Concat(
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})), 0o600))
	return func(config *gateway.Config) { config.CertFile, config.KeyFile = both, both }
}

func TestACertificateNearItsEndStandsOut(t *testing.T) {
	t.Parallel()
	site := newSite(t, 1, agedCertificate(t))
	tab := site.signIn(site.aliceToken())
	tab.seeAll(".certificates .near .aside", "https")
	tab.see(".certificates", "1 near expiry")
	tab.see(".certificates li:not(.near)", "p1")
	tab.photograph("cluster-certificate")
}
