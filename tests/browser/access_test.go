//go:build e2e

package browser

import (
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

// tabTo presses Tab until the focus is on an element that matches, and checks that it shows.
func (tab *tab) tabTo(selector, text string) {
	tab.t.Helper()
	tab.see(selector, text)
	for range 60 {
		if run[bool](tab, `(selector, text) => document.activeElement.matches(selector) && document.activeElement.textContent.includes(text)`, selector, text) {
			tab.await(`() => {
				const halo = document.activeElement.querySelector('.halo');
				return (halo ? getComputedStyle(halo).stroke : getComputedStyle(document.activeElement).outlineStyle) !== 'none';
			}`)
			return
		}
		tab.press(kb.Tab)
	}
	tab.t.Fatalf("Tab never reaches %s with %q", selector, text)
}

func TestEverythingWorksByKeyboard(t *testing.T) {
	t.Parallel()
	site := newSite(t, 2)
	site.put("alice/plan", "meet at noon", nil)
	tab := newTab(t, site.gateway.URL)
	tab.open("/")
	tab.tabTo("[name=token]", "")
	tab.paste(site.aliceToken())
	tab.press(kb.Enter)

	tab.tabTo(".peer", "p1")
	tab.press(kb.ArrowRight + kb.Enter)
	tab.see(`[aria-label="Chosen peer"] h2`, "p2")
	tab.tabTo("[name=key]", "")
	tab.paste("alice/plan")
	tab.press(kb.Enter)
	tab.see(".locator", "Route from")

	tab.tabTo("nav a", "Keys")
	tab.press(kb.Enter)
	tab.tabTo("button", "Upload files")
	tab.tabTo(".listing a", "plan")
	tab.press(kb.Enter)
	tab.tabTo("button", "Share")
	tab.press(kb.Enter)
	tab.tabTo("[name=readers]:read-write", "")
	tab.press("bob" + kb.Enter)
	tab.see(".panel [data-id=Readers]", "bob")
	tab.see("button:focus", "Share")
	tab.press(kb.Escape)
	tab.see(".listing a:focus", "plan")

	tab.tolerate("status of 404")
	tab.press(kb.Enter)
	tab.tabTo(".panel button", "Delete")
	tab.press(kb.Enter)
	tab.see("dialog button:focus", "Cancel")
	tab.tabTo("dialog button", "Delete")
	tab.press(kb.Enter)
	tab.see("#announcer", "Deleted alice/plan")
	site.wantNoValue("alice/plan")

	// A listing may be on its way as the cookie goes.
	tab.tolerate("status of 401")
	tab.tabTo("button", "Sign out")
	tab.press(kb.Enter)
	tab.see("[name=token]:focus", "")
}

func TestEveryViewFitsAPhone(t *testing.T) {
	t.Parallel()
	site := newSite(t, 1)
	name := strings.Repeat("long", 100)
	site.put("alice/"+name, name, nil)
	tab := newTab(t, site.gateway.URL)
	tab.resize(phone)
	wantFit := func(selector, text string) {
		t.Helper()
		tab.see(selector, text)
		tab.settle()
		flaws := run[[]string](tab, `() => [...document.body.querySelectorAll('*')].filter((e) => e.checkVisibility()).flatMap((e) => {
			const { left, right } = e.getBoundingClientRect();
			if (!e.matches('.unseen') && (left < 0 || right > document.documentElement.clientWidth)) return 'sticks out: ' + e.outerHTML.slice(0, 80);
			return e.matches('input, select') && e.labels.length === 0 ? 'has no label: ' + e.outerHTML : [];
		})`)
		if len(flaws) > 0 {
			t.Errorf("with %s in sight: %q", selector, flaws)
		}
	}

	tab.open("/")
	wantFit("h1", "Sign in")
	tab.fill("token", site.aliceToken())
	tab.click("Sign in")
	tab.visit("cluster", "key", "alice/"+name, "peer", "p1")
	tab.see(".summary", "Healthy")
	wantFit(".locator", "Route from")
	tab.visit("keys", "key", "alice/"+name)
	tab.see(".listing", name)
	tab.pick(name[:200], "")
	wantFit(".preview", name)
	tab.click("Share")
	wantFit("dialog", name)

	// A listing may be on its way as the cookie changes.
	tab.tolerate("status of 403")
	run[chromedp.Void](tab, `(token) => { location.hash = 'token=' + token }`, site.auditorToken())
	tab.see("dialog", "Switch to")
	tab.click("Switch")
	tab.see("nav", "Audit")
	tab.visit("audit", "period", "between", "subject", "alice")
	wantFit(".events", name)
}
