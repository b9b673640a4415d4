//go:build e2e

package browser

import (
	"bufio"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/testnet"
)

// devLink runs peer dev until the test ends, and returns the parts of the first link that it prints.
func devLink(t *testing.T) (origin, token string) {
	dev := exec.CommandContext(testnet.Patient(t), filepath.Join(programs(t), "peer"), "dev", "--size", "1", "--dir", t.TempDir()) //nolint:gosec // it has just been built
	dev.Stderr = os.Stderr
	out, err := dev.StdoutPipe()
	faulttest.Must(t, err)
	faulttest.Must(t, dev.Start())
	t.Cleanup(func() { _ = dev.Wait() }) // its context has killed it
	link := regexp.MustCompile(`(https://\S+)/#token=(\S+)`)
	for lines := bufio.NewScanner(out); lines.Scan(); {
		if parts := link.FindStringSubmatch(lines.Text()); parts != nil {
			return parts[1], parts[2]
		}
	}
	t.Fatal("peer dev printed no link")
	return "", ""
}

func TestTheLinkOfPeerDevSignsInAndLeavesNoToken(t *testing.T) {
	t.Parallel()
	origin, token := devLink(t)
	tab := newTab(t, origin)
	tab.open("/#token=" + token)
	tab.see("#account", "alice at dev")
	tab.see(".summary", "1 of 1 peer up")

	traces := run[string](tab, `() => JSON.stringify([
		location.href, document.cookie, localStorage, sessionStorage, document.documentElement.outerHTML])`)
	history, err := chromedp.Run(tab.ctx, chromedp.NavigationEntries())
	faulttest.Must(t, err)
	for _, entry := range history.Entries {
		traces += entry.URL
	}
	if strings.Contains(traces, token) {
		t.Error("the token is still in the address, the tab's history, the page or its storage")
	}

	tab.do(chromedp.Reload())
	tab.see("#account", "alice at dev")
}

func TestASessionFromItsFormToItsRevocation(t *testing.T) {
	t.Parallel()
	site := newSite(t, 1)
	tab := newTab(t, site.gateway.URL)
	tab.tolerate("status of 401")
	tab.open("/")
	tab.see("h1", "Sign in")
	tab.seeNo("[role=alert]", "")
	tab.photograph("sign-in")

	for typed, cause := range map[string]string{"two wörds": "not a token", "orthantd1_" + strings.Repeat("0", 64): "token"} {
		tab.fill("token", typed)
		tab.click("Sign in")
		tab.see("[role=alert]", cause)
	}

	token := site.aliceToken()
	tab.fill("token", token)
	tab.click("Sign in")
	tab.see("#account", "may read, write, grant on alice/ until")
	tab.click("Sign out")
	tab.see("h1", "Sign in")
	tab.do(chromedp.Reload())
	tab.fill("token", token)
	tab.click("Sign in")
	tab.see(".summary", "Healthy")

	faulttest.Must(t, site.alice.RevokeToken(testnet.Patient(t), token))
	tab.see(".sign-in [role=alert]", "token")
	tab.seeNo("header", "alice")
}

func TestALinkSwitchesUsersOnlyWhenTold(t *testing.T) {
	t.Parallel()
	site := newSite(t, 1)
	tab := site.signIn(site.aliceToken())
	tab.seeAll("nav a", "Cluster", "Keys")
	auditor := site.auditorToken()
	follow := func() { run[chromedp.Void](tab, `(token) => { location.hash = 'token=' + token }`, auditor) }

	follow()
	tab.see("dialog", "Switch to auditor?")
	tab.click("Cancel")
	tab.seeNo("dialog", "")
	tab.do(chromedp.Reload())
	tab.see("#account", "alice at")

	follow()
	tab.click("Switch")
	tab.see("#account", "auditor at")
	tab.seeAll("nav a", "Cluster", "Audit")
}
