//go:build e2e

// Package browser drives the console and the applications' pages in headless Chromium, against real peers and servers.
package browser

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"slices"
	"testing"

	"github.com/chromedp/chromedp"

	"example.com/orthant/client"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/gateway"
	"example.com/orthant/internal/shelltest"
	"example.com/orthant/internal/testnet"
)

var screenshots = flag.String("screenshots", "", "write pictures of the pages to this `directory`")

// chromium is the one browser of all tests.
var chromium context.Context

func TestMain(m *testing.M) {
	if status, ran := runApart(); ran {
		os.Exit(status)
	}
	shelltest.ForgetSettings()
	// Most tests spend part of their time waiting for a poll or a timeout. The command line overrides this.
	_ = flag.Set("test.parallel", "4")
	options := slices.Concat(chromedp.DefaultExecAllocatorOptions[:], []chromedp.ExecAllocatorOption{
		chromedp.DisableGPU,
		// Each test has a root of its own, and the browser has started before any exists.
		chromedp.IgnoreCertErrors,
		// The defaults turn background networking off. These keep whatever is left on loopback.
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.Flag("no-proxy-server", true),
		// A click by script is no gesture of a user's.
		chromedp.Flag("autoplay-policy", "no-user-gesture-required"),
		chromedp.Flag("disable-component-update", true),
		// Each test's window would start a process or more for parts of the browser that nobody sees.
		chromedp.Flag("disable-features", "Translate,SpareRendererForSitePerProcess,WebUIOmniboxPopup,WebUIOmniboxAimPopup,InitialWebUI"),
	})
	allocator, release := chromedp.NewExecAllocator(context.Background(), options...)
	chromium, _ = chromedp.NewContext(allocator)
	status := 1
	if err := chromedp.Do(chromium); err != nil {
		fmt.Fprintln(os.Stderr, "these tests need Chromium or Chrome on the PATH (on Debian, apt-get install chromium):", err)
	} else {
		status = m.Run()
	}
	_ = chromedp.Cancel(chromium) // release kills a browser that has not closed
	release()
	_ = os.RemoveAll(programDir) // nothing depends on it
	os.Exit(status)
}

// site is a cluster with a gateway, and alice.
type site struct {
	*testnet.Net
	gateway *testnet.Gateway
	alice   *client.Client
	t       *testing.T
}

func newSite(t *testing.T, peers int, options ...func(*gateway.Config)) *site {
	t.Helper()
	net := testnet.Start(t, peers)
	return &site{net, net.Gateway("web", options...), net.Client("alice"), t}
}

func (s *site) put(key, value string, options *client.PutOptions) {
	s.t.Helper()
	_, err := s.alice.Put(testnet.Patient(s.t), key, []byte(value), options)
	faulttest.Must(s.t, err)
}

func (s *site) wantValue(key, want string) {
	s.t.Helper()
	got, _, err := s.alice.Get(testnet.Patient(s.t), key)
	faulttest.Must(s.t, err)
	if string(got) != want {
		s.t.Fatalf("%q holds %.40q (%d bytes), want %.40q (%d)", key, got, len(got), want, len(want))
	}
}

func (s *site) wantNoValue(key string) {
	s.t.Helper()
	if _, err := s.alice.Stat(testnet.Patient(s.t), key); !errors.Is(err, client.ErrNotFound) {
		s.t.Fatalf("stat %q: %v, want not found", key, err)
	}
}

func (s *site) aliceToken() string {
	return s.gateway.Token(s.alice, "alice/", "read", "write", "grant")
}

func (s *site) auditorToken() string { return s.gateway.Token(s.Auditor(), "", "audit") }

// signIn follows a token's link in a browser that has never seen the gateway.
func (s *site) signIn(token string) *tab {
	s.t.Helper()
	tab := newTab(s.t, s.gateway.URL)
	tab.open("/#token=" + token)
	tab.see("#account", "Sign out")
	return tab
}
