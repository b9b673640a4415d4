//go:build e2e

package browser

import (
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"

	"example.com/orthant/client"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/testnet"
)

// downloads returns the directory in which the tab saves files from now on.
func (tab *tab) downloads() string {
	dir := tab.t.TempDir()
	_, err := chromedp.CallBrowser(tab.ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{
		Behavior: "allow", DownloadPath: dir, BrowserContextID: chromedp.FromContext(tab.ctx).BrowserContextID,
	})
	faulttest.Must(tab.t, err)
	return dir
}

func TestFilesGoUpAndComeDownUnchanged(t *testing.T) {
	t.Parallel()
	site := newSite(t, 1)
	const prefix = "alice/a//../50%+?#/"
	film := make([]byte, 3<<20)
	rand.Read(film)
	tab := site.signIn(site.aliceToken())
	tab.click("Keys")
	tab.fill("prefix", prefix)
	tab.click("List")
	tab.see(".drop", prefix)

	tab.pick("film.bin", string(film), "note.txt", "first")
	tab.seeAll(".uploads .tag", "stored", "stored")
	site.wantValue(prefix+"film.bin", string(film))

	saved := filepath.Join(tab.downloads(), "film.bin")
	tab.click("film.bin")
	tab.see(".preview", "not text")
	tab.click("Download")
	site.Await("the same bytes are saved", func() bool {
		got, _ := os.ReadFile(saved)
		return slices.Equal(got, film)
	})

	tab.tolerate("status of 412")
	run[chromedp.Void](tab, `() => {
		const dataTransfer = new DataTransfer();
		dataTransfer.items.add(new File(['second'], 'note.txt'));
		document.querySelector('.drop').dispatchEvent(new DragEvent('drop', { dataTransfer, bubbles: true }));
	}`)
	tab.see(".uploads", "already exists")
	site.wantValue(prefix+"note.txt", "first")
	tab.photograph("keys-upload")
	tab.click("Replace")
	tab.seeAll(".uploads .tag", "stored")
	site.wantValue(prefix+"note.txt", "second")
}

func TestACancelledUploadStoresNothing(t *testing.T) {
	t.Parallel()
	site := newSite(t, 1)
	tab := site.signIn(site.aliceToken())
	tab.click("Keys")
	tab.see(".listing", "live")

	// At this rate the file would take far longer than any test.
	_, err := chromedp.Call(tab.ctx, network.EmulateNetworkConditionsByRule, network.EmulateNetworkConditionsByRuleParams{
		MatchedNetworkConditions: []*network.Conditions{{UploadThroughput: 32 << 10, DownloadThroughput: -1}},
	})
	faulttest.Must(t, err)
	tab.pick("film.bin", strings.Repeat("x", 16<<20))
	tab.await(`() => document.querySelector('.uploads progress').value > 0`)
	tab.click("Cancel")
	tab.see(".uploads", "cancelled")
	site.wantNoValue("alice/film.bin")
}

func TestTheListingPagesAndFollowsChanges(t *testing.T) {
	t.Parallel()
	site := newSite(t, 1)
	for i := range 52 {
		site.put(fmt.Sprintf("alice/logs/%02d", i), "old", nil)
	}
	tab := site.signIn(site.aliceToken())
	tab.click("Keys")
	tab.click("logs/")
	tab.seeAll(".folders a", "Up")
	tab.see(".pager", "Page 1: 50 keys")
	tab.click("Next")
	tab.seeAll(".listing td a", "50", "51")
	tab.see(".listing", "live")
	tab.click("51")
	tab.seeAll(".preview pre", "old")

	site.put("alice/logs/51", strings.Repeat("€", 10_000), nil)
	site.put("alice/logs/52", "new", &client.PutOptions{Seal: true})
	faulttest.Must(t, site.alice.Delete(testnet.Patient(t), "alice/logs/50"))
	tab.seeAll(".listing td a", "51", "52")
	// The preview ends before the character that its 16 KiB cut in two.
	tab.seeAll(".preview pre", strings.Repeat("€", 16<<10/len("€")))

	tab.click("52")
	tab.see(".preview", "sealed")
	tab.seeNo(".panel a", "Download")
	tab.click("Previous")
	tab.see(".pager", "Page 1: 50 keys")
	tab.click("Up")
	tab.see(".listing td a", "logs/00")
	tab.photograph("keys-folders")
}

func TestSharingAndDeleting(t *testing.T) {
	t.Parallel()
	site := newSite(t, 1)
	const key = "alice/plan.md"
	site.put(key, "# Plan\n\n- meet at noon\n- bring the keys\n", &client.PutOptions{ContentType: "text/markdown", Writers: []string{"group:ops"}})
	bob := site.Client("bob")
	tab := site.signIn(site.aliceToken())
	tab.visit("keys", "key", key)

	tab.tolerate("status of 400")
	tab.click("Share")
	tab.fill("readers", "Bob!")
	tab.click("Save")
	tab.see("dialog [role=alert]", "Bob!")
	tab.photograph("keys-share")
	tab.fill("readers", "bob, group:staff")
	tab.click("Save")
	tab.see(".panel [data-id=Readers]", "bob, group:staff")
	tab.see(".panel [data-id=Writers]", "group:ops")
	_, _, err := bob.Get(testnet.Patient(t), key)
	faulttest.Must(t, err)
	tab.photograph("keys")

	tab.click("Delete")
	tab.click("Cancel")
	tab.seeNo("dialog", "")
	_, err = site.alice.Stat(testnet.Patient(t), key)
	faulttest.Must(t, err)

	// The panel may hear of the deletion before the dialog does.
	tab.tolerate("status of 404")
	tab.click("Delete")
	tab.click("Delete")
	tab.see(".listing", "There is no key")
	site.wantNoValue(key)
}

func TestOnlyWhatTheTokenAllowsIsOffered(t *testing.T) {
	t.Parallel()
	site := newSite(t, 1)
	site.put("alice/plan", "first", nil)

	reader := site.signIn(site.gateway.Token(site.alice, "alice/", "read"))
	reader.visit("keys", "key", "alice/plan")
	reader.seeAll("main button, main .button", "List", "Close", "Download", "Show on the cube")

	// A token that may not read cannot ask the gateway to spare a value, so the console asks the user.
	writer := site.signIn(site.gateway.Token(site.alice, "alice/", "write"))
	writer.click("Keys")
	writer.pick("plan", "second")
	writer.see(".uploads", "may replace a value")
	site.wantValue("alice/plan", "first")
	writer.click("Store anyway")
	writer.seeAll(".uploads .tag", "stored")
	site.wantValue("alice/plan", "second")
}
