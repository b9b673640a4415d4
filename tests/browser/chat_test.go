//go:build e2e

package browser

import (
	"syscall"
	"testing"

	"example.com/orthant/internal/fault/faulttest"
)

const markup = `<img src=x onerror=alert(1)>`

func (tab *tab) write(text string) {
	tab.t.Helper()
	tab.await(`() => { document.querySelector('textarea').focus(); return document.activeElement.matches('textarea') }`)
	tab.paste(text)
	// A key by the protocol would also type its character, whatever the page says.
	run[bool](tab, `() => document.activeElement.dispatchEvent(new KeyboardEvent('keydown', { key: 'Enter' }))`)
}

func TestTheChatPage(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	cluster := sh.StartCluster(1)
	sh.Run(`echo 'open sesame' >secret; peer enroll --dir carol --passphrase-file secret --token "$(ca token --dir ca carol --role client)"`)
	sh.Run("chat send --dir alice carol 'Are the backups through?'; chat send --dir bob carol 'Lunch at noon?'")

	// Signing in is unlocking the keyset.
	carol := follow(t, linkOf(t, sh.Serve("chat serve --dir carol", "http"), ""))
	carol.tolerate("403 (Forbidden)")
	carol.fill("passphrase", "open barley")
	carol.click("Unlock")
	carol.see(".failure", "wrong passphrase")
	carol.photograph("chat-sign-in")
	carol.fill("passphrase", "open sesame")
	carol.click("Unlock")
	carol.seeAll(".unread", "1", "1")

	alice := follow(t, linkOf(t, sh.Serve("chat serve --dir alice", "http"), ""))
	alice.see("#people", "carol")
	run[bool](alice, `() => Boolean(location.hash = 'with=carol')`)
	alice.see("#partner", "Online")
	alice.seeAll(".mark", "✓ Sent")
	run[bool](carol, `() => Boolean(location.hash = 'with=alice')`)
	alice.seeAll(".mark", "✓✓ Read")
	texts := []string{"Are the backups through?", "Yes, and verified.", markup, "Ha. It stays text."}
	carol.write(texts[1])
	alice.seeAll("article p", texts[:2]...)
	alice.write(texts[2])
	carol.seeAll("article p", texts[:3]...)

	// The outbox keeps a message through an outage, and the page sends it unasked.
	faulttest.Must(t, cluster.Peers[0].Signal(syscall.SIGTERM))
	carol.write(texts[3])
	carol.seeAll(".mark", "✓✓ Read", "Waiting")
	cluster.StartPeer(0, "")
	alice.seeAll("article p", texts...)
	carol.seeAll(".mark", "✓✓ Read", "✓✓ Read")
	carol.seeAll("#trouble")
	carol.photograph("chat")
	carol.wantNoSideways()

	carol.tolerate("423 (Locked)")
	carol.tolerate("ERR_INCOMPLETE_CHUNKED_ENCODING")
	carol.click("Sign out")
	carol.see(".gate", "passphrase")
	alice.see("#partner", "Last seen today")
}
