//go:build e2e

package browser

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"example.com/orthant/client"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/testnet"
)

func TestWhatUsersWriteStaysText(t *testing.T) {
	t.Parallel()
	site := newSite(t, 1)
	const (
		markup = `<img src=x onerror="alert(1)"><b>&amp;`
		name   = markup + "\u202e\n.txt"
		shown  = markup + `\u202e\n.txt`
	)
	site.put("alice/"+name, markup+"\u202e", &client.PutOptions{ContentType: `text/html; x="<b>"`})
	faulttest.Must(t, site.alice.GrantPrefix(testnet.Patient(t), "alice/"+markup, client.Access{Readers: []string{"bob"}}))
	wantText := func(tab *tab, selector, text string) {
		t.Helper()
		tab.see(selector, text)
		if run[bool](tab, `() => document.querySelector('body b, img[src=x]') !== null || document.body.textContent.includes('\u202e')`) {
			t.Errorf("with %s in sight, the page has the user's element or override", selector)
		}
	}

	tab := site.signIn(site.gateway.Token(site.alice, "alice/<img", "read", "write", "grant"))
	wantText(tab, "#account", "alice/<img")
	tab.click("Keys")
	wantText(tab, ".listing", shown)
	tab.click(shown)
	wantText(tab, ".panel h2", shown)
	wantText(tab, ".panel [data-id=Type]", "<b>")
	wantText(tab, `.panel [data-id="By prefix"]`, markup)
	wantText(tab, ".preview pre", markup+`\u202e`)
	tab.photograph("keys-markup")

	tab.click("Delete")
	wantText(tab, "dialog", shown)
	tab.click("Cancel")
	tab.seeNo("dialog", "")
	tab.tolerate("status of 400")
	tab.click("Share")
	tab.fill("readers", "<b>\u202e")
	tab.click("Save")
	wantText(tab, "dialog [role=alert]", "<b>")
	tab.click("Cancel")

	tab.pick(markup, "")
	wantText(tab, ".uploads", markup)
	wantText(tab, "#announcer", markup)
	tab.click("Show on the cube")
	wantText(tab, ".locator", shown)

	auditor := site.signIn(site.auditorToken())
	auditor.visit("audit", "key", "alice/"+name)
	wantText(auditor, "td.what", shown)
}

func TestAStoredPageRunsNothing(t *testing.T) {
	t.Parallel()
	site := newSite(t, 1)
	const script = `localStorage.setItem('ran', 'yes')`
	tab := site.signIn(site.aliceToken())
	tab.downloads()
	tab.tolerate("sandboxed")
	for contentType, value := range map[string]string{
		"text/html":     `<script>` + script + `</script>`,
		"image/svg+xml": `<svg xmlns="http://www.w3.org/2000/svg"><script>` + script + `</script></svg>`,
	} {
		site.put("alice/"+contentType, value, &client.PutOptions{ContentType: contentType})
		// A navigation that becomes a download is aborted.
		err := chromedp.Do(tab.ctx, chromedp.Navigate(site.gateway.URL+"/v1/keys/alice/"+contentType))
		if err != nil && !strings.Contains(err.Error(), "ERR_ABORTED") {
			t.Fatal(err)
		}
	}
	tab.open("/")
	tab.see("#account", "alice")
	if run[int](tab, `() => localStorage.length`) > 0 {
		t.Error("a stored script has run in the console's origin")
	}

	// The console's policy admits scripts from its own origin, which a stored one would be.
	site.put("alice/module.js", script, &client.PutOptions{ContentType: "text/javascript"})
	tab.tolerate("status of 403 () " + site.gateway.URL + "/v1/keys/alice/module.js")
	if run[bool](tab, `() => import('/v1/keys/alice/module.js').then(() => true, () => false)`) {
		t.Error("a stored script can be imported")
	}
}

func TestAnotherOriginCannotUseTheCookie(t *testing.T) {
	t.Parallel()
	site := newSite(t, 1)
	const value = "window.leaked = true"
	site.put("alice/plan", value, &client.PutOptions{ContentType: "text/javascript"})
	tab := site.signIn(site.aliceToken())

	// Another port is the same site, so the browser is willing to send the cookie.
	neighbour := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, "<!doctype html>")
	}))
	defer neighbour.Close()
	tab.tolerate(neighbour.URL)
	tab.tolerate(site.gateway.URL + "/v1/keys/alice/plan")
	tab.do(chromedp.Navigate(neighbour.URL))
	worked := run[[]string](tab, `async (url) => {
		const worked = [];
		for (const method of ['GET', 'PUT', 'DELETE']) {
			for (const headers of [{}, { 'Orthant-Console': '1' }]) {
				await fetch(url, { method, headers, credentials: 'include' }).then(() => worked.push(method), () => {});
			}
		}
		await new Promise((done) => document.head.append(Object.assign(document.createElement('script'), { src: url, onload: done, onerror: done })));
		return window.leaked ? [...worked, 'script'] : worked;
	}`, site.gateway.URL+"/v1/keys/alice/plan")
	if len(worked) > 0 {
		t.Errorf("another origin got answers to %v", worked)
	}
	site.wantValue("alice/plan", value)

	tab.open("/#/keys?key=alice/plan")
	tab.seeAll(".preview pre", value)
}
