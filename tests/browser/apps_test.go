//go:build e2e

package browser

import (
	"path/filepath"
	"syscall"
	"testing"

	"github.com/chromedp/chromedp"

	"example.com/orthant/internal/fault/faulttest"
)

func TestThePagesOfDevApps(t *testing.T) {
	t.Parallel()
	script, err := filepath.Abs("../../scripts/dev-apps.sh")
	faulttest.Must(t, err)
	dev := newShell(t, "BIN="+programs(t), "SCRIPT="+script).Serve(`"$SCRIPT"`, "Ctrl-C")
	// Before the SIGKILL of any server, which would leave the script's own children running.
	t.Cleanup(func() { faulttest.Must(t, dev.Signal(syscall.SIGTERM)) })

	t.Run("music", func(t *testing.T) {
		checkMusicPage(follow(t, linkOf(t, dev, "music, as alice")), follow(t, linkOf(t, dev, "music, as bob")))
	})
	t.Run("tournament", func(t *testing.T) { checkTournamentPage(follow(t, linkOf(t, dev, "tournament, as alice"))) })
}

func checkTournamentPage(tab *tab) {
	tab.see("#workers", "3 workers")
	// A move that is drawn while its match goes on, however briefly.
	run[bool](tab, `() => !new MutationObserver(() => {
		if (document.querySelector('[data-state=live] .x:not(p *)')) window.sawLive = true;
	}).observe(document.body, { childList: true, subtree: true })`)
	tab.click("New tournament")
	tab.fill("players", "7")
	tab.fill("seed", "9007199254740993")
	run[string](tab, `() => document.querySelector('[name=pace]').value = '100'`)
	tab.click("Start")
	tab.see("#details", "seed 9007199254740993")
	tab.await(`() => window.sawLive === true`)

	// A viewer who comes back is where the tournament is, and can replay it.
	tab.do(chromedp.Reload())
	tab.see("#headline", "wins")
	const boards = `() => [...document.querySelectorAll('.board')].map((board) => board.ariaLabel).join()`
	end := run[string](tab, boards)
	run[bool](tab, `() => ['replay', 'pause'].map(() => document.querySelector('#replay').click()).length > 0`)
	tab.see("#headline", "0 of 6 matches")
	tab.click("Resume")
	tab.await(`() => document.querySelector('.board .x') !== null`)
	run[bool](tab, `() => Object.assign(document.querySelector('#step'), { value: document.querySelector('#step').max * 0.6 }).dispatchEvent(new Event('input'))`)
	if midway := run[string](tab, boards); midway == end {
		tab.t.Error("the replay shows the end")
	}
	tab.photograph("tournament")
	tab.wantNoSideways()
	tab.click("Now")
	tab.await(`(end) => (`+boards+`)() === end`, end)
	tab.click("Delete")
	tab.click("Delete for good")
	tab.seeAll("#tournaments li")
}
