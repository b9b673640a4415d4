//go:build e2e

package browser

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"example.com/orthant/client"
	"example.com/orthant/internal/testnet"
)

func TestAnAuditorSearchesTheTrail(t *testing.T) {
	t.Parallel()
	site := newSite(t, 4)
	for i := range 110 {
		site.put(fmt.Sprintf("alice/%03d", i), "", nil)
	}
	if _, _, err := site.Client("bob").Get(testnet.Patient(t), "alice/007"); !errors.Is(err, client.ErrDenied) {
		t.Fatalf("bob's read: %v", err)
	}
	tab := site.signIn(site.auditorToken())
	tab.see(".peers", "Peers' lowest")
	tab.click("p1")
	tab.see(`[aria-label="Chosen peer"]`, "What other peers make of it")
	tab.photograph("cluster-auditor")

	tab.click("Audit")
	tab.fill("subject", "alice")
	tab.fill("action", "write")
	tab.click("Search")
	tab.see(".pager", "Page 1: 100 calls")
	tab.seeNo(".what", "alice/109")
	tab.click("Next")
	tab.see(".what", "alice/109")
	tab.seeNo(".what", "alice/000")

	tab.visit("audit", "key", "alice/007")
	tab.see("td.subject", "bob")
	tab.see("td.subject", "alice")
	tab.photograph("audit")
	run[chromedp.Void](tab, `() => { document.querySelector('[name=outcome]').value = 'deny' }`)
	tab.click("Search")
	tab.seeNo("td.subject", "alice")
	tab.see("td.subject", "bob")

	tab.visit("audit", "key", "alice/007", "period", "between", "until", time.Now().Add(-time.Hour).Format(time.RFC3339))
	tab.see(".events", "Nothing matches")
	tab.click("Search")
	tab.see(".events", "Nothing matches")

	site.Stop("p4")
	tab.visit("audit", "subject", "bob")
	tab.see(".events .notice", "p4")
	tab.see("td.subject", "bob")
	tab.photograph("audit-missing")
}
