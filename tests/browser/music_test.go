//go:build e2e

package browser

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/wavtest"
)

// playOn waits until the player has played for a moment past a second.
func (tab *tab) playOn(second int) {
	tab.t.Helper()
	tab.await(`(second) => {
		const audio = document.querySelector('audio');
		return !audio.paused && audio.currentTime > second + 0.3 && audio.currentTime < second + 100;
	}`, second)
}

func (tab *tab) seek(second int) {
	tab.t.Helper()
	if run[bool](tab, `(second) => {
		const { buffered } = document.querySelector('audio');
		const position = Object.assign(document.querySelector('#position'), { value: second });
		const had = Array.from({ length: buffered.length }).some((_, i) => buffered.start(i) <= second && second < buffered.end(i));
		position.dispatchEvent(new Event('change'));
		return had;
	}`, second) {
		tab.t.Errorf("the browser already had second %d, so the seek shows nothing", second)
	}
	tab.playOn(second)
}

func TestASongOutlivesItsPeers(t *testing.T) {
	t.Parallel()
	// Two of six, so that the coordinators keep their majority and every key has somewhere to go.
	sh := newShell(t, "ORTHANT_HEARTBEAT=1s", "ORTHANT_FAILURE_TIMEOUT=4s")
	cluster := sh.StartCluster(6)
	tab := follow(t, linkOf(t, sh.Serve("music serve --dir alice", "http"), ""))
	tab.see("#blank", "No songs here")

	long := wavtest.Song{Seconds: 400, Title: "Slow Tide", Artist: "The Herons", Album: "Estuary", Track: "1"}.WAV()
	run[bool](tab, `() => !new MutationObserver(() => {
		const position = document.querySelector('progress')?.position;
		if (position > 0 && position < 1) window.sawProgress = true;
	}).observe(document.body, { attributes: true, subtree: true })`)
	tab.pick("tide.wav", string(long), "notes.mp3", "no music")
	tab.await(`() => window.sawProgress === true`)
	tab.see("#uploads .failure", "not an audio file")
	tab.click("Songs")
	tab.click("Slow Tide")
	tab.playOn(0)

	_ = cluster.Peers[0].Signal(syscall.SIGKILL) // it ends with an error
	tab.seek(350)
	run[bool](tab, `() => { document.querySelector('#toggle').click(); return true }`)
	tab.await(`() => document.querySelector('audio').paused`)

	_ = cluster.Peers[1].Signal(syscall.SIGKILL)
	for _, lost := range []string{"p0", "p1"} {
		faulttest.Must(t, os.RemoveAll(filepath.Join(sh.Dir, lost)))
	}
	sh.Await("repair", func() bool {
		status, _, _ := sh.Try("peer status --dir alice --json --timeout 5s")
		return strings.Contains(status, `"healthy":true`) && strings.Count(status, `"state":"failed"`) == 2
	})
	got := run[string](tab, `async () => {
		const file = await (await fetch(document.querySelector('audio').src)).arrayBuffer();
		return [...new Uint8Array(await crypto.subtle.digest('SHA-256', file))].map((byte) => byte.toString(16).padStart(2, '0')).join('');
	}`)
	if want := fmt.Sprintf("%x", sha256.Sum256(long)); got != want {
		t.Errorf("the song's hash is %s, and was %s", got, want)
	}
}

// checkMusicPage edits, searches, shares and deletes, with two people on one library.
func checkMusicPage(alice, bob *tab) {
	var files []string
	for i, song := range []wavtest.Song{
		{Title: "Slow Tide", Artist: "The Herons", Album: "Estuary", Track: "1"}, {Title: markup, Artist: "The Herons", Album: "Estuary", Track: "2"},
		{Title: "Café", Artist: "Lark & Kite", Album: "Mornings"}, {},
	} {
		song.Seconds = 1
		files = append(files, fmt.Sprint("take ", i, ".wav"), string(song.WAV()))
	}
	alice.pick(files...)
	alice.seeAll("#tiles b", "Mornings", "Estuary", "No album")
	alice.photograph("music-albums")
	alice.wantNoSideways()

	bob.see("#library", "alice’s library")
	run[bool](bob, `() => Boolean(location.hash = 'library=alice&view=songs')`)
	bob.seeAll("#songs .title", "Café", "Slow Tide", markup, "take 3")
	run[bool](bob, `() => { document.querySelector('#search').focus(); return true }`)
	bob.paste("CAFE")
	bob.seeAll("#songs .title", "Café")
	bob.click("Edit")
	bob.fill("album", "Evenings")
	bob.click("Save")
	alice.seeAll("#tiles b", "Evenings", "Estuary", "No album")

	run[bool](alice, `() => { document.querySelectorAll('#tiles a')[1].click(); return true }`)
	alice.click("Play")
	alice.see("#playing", markup) // the next song follows by itself
	alice.photograph("music-album")
	alice.wantNoSideways()
	alice.click("Delete album")
	alice.click("Delete for good")
	alice.seeAll("#tiles b", "Evenings", "No album")

	alice.click("Share")
	alice.see(".shared", "can change it")
	alice.photograph("music-share")
	alice.fill("name", "bob")
	alice.click("Share")
	alice.seeAll("dialog")
	alice.click("Share")
	alice.see(".shared", "can listen")
	alice.click("Remove")
	bob.see("#trouble", "has not shared")
}
