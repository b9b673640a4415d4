//go:build e2e

package browser

import (
	"os"
	"path/filepath"
	"slices"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"

	"example.com/orthant/internal/fault/faulttest"
)

// These are the things that a user does to a tab. Each waits for its element to be in sight.

const inSight = `[...document.querySelectorAll(selector)].filter((e) => e.checkVisibility())`

func (tab *tab) see(selector, text string) {
	tab.t.Helper()
	tab.await(`(selector, text) => `+inSight+`.some((e) => e.textContent.includes(text))`, selector, text)
}

func (tab *tab) seeNo(selector, text string) {
	tab.t.Helper()
	tab.await(`(selector, text) => !`+inSight+`.some((e) => e.textContent.includes(text))`, selector, text)
}

// seeAll waits until the elements in sight have exactly these texts.
func (tab *tab) seeAll(selector string, texts ...string) {
	tab.t.Helper()
	tab.await(`(selector, texts) => JSON.stringify(`+inSight+`.map((e) => e.textContent)) === JSON.stringify(texts ?? [])`, selector, texts)
}

// click presses the button or link with a label, in the open dialog if there is one.
func (tab *tab) click(label string) {
	tab.t.Helper()
	tab.await(`(label) => {
		const controls = ([...document.querySelectorAll('dialog[open]')].at(-1) ?? document).querySelectorAll('a, button');
		const control = [...controls].find((e) => e.checkVisibility() && e.textContent === label);
		control?.focus();
		control?.click();
		return control !== undefined;
	}`, label)
}

// fill replaces the text of the field with a name.
func (tab *tab) fill(name, text string) {
	tab.t.Helper()
	tab.await(`(name) => {
		const field = document.querySelector('input[name=' + name + ']:read-write');
		field?.focus();
		field?.select();
		return document.activeElement === field;
	}`, name)
	tab.paste(text)
}

func (tab *tab) paste(text string) {
	tab.t.Helper()
	_, err := chromedp.Call(tab.ctx, input.InsertText, input.InsertTextParams{Text: text})
	faulttest.Must(tab.t, err)
}

func (tab *tab) press(keys string) {
	tab.t.Helper()
	tab.do(chromedp.KeyEvent(keys))
}

// pick chooses files, which are given as pairs of names and contents, for upload.
func (tab *tab) pick(files ...string) {
	tab.t.Helper()
	dir := tab.t.TempDir()
	var paths []string
	for file := range slices.Chunk(files, 2) {
		path := filepath.Join(dir, file[0])
		faulttest.Must(tab.t, os.WriteFile(path, []byte(file[1]), 0o600))
		paths = append(paths, path)
	}
	tab.await(`() => [...document.querySelectorAll('button')].some((e) => e.checkVisibility() && /^(Upload files|Add songs)$/.test(e.textContent))`)
	tab.do(chromedp.SetUploadFiles("input[type=file]", paths))
}

func (tab *tab) prefer(scheme string) {
	tab.t.Helper()
	features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}
	_, err := chromedp.Call(tab.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: features})
	faulttest.Must(tab.t, err)
}

// settle waits until the page has been drawn at its present size.
func (tab *tab) settle() {
	tab.t.Helper()
	run[chromedp.Void](tab, `async () => { for (let i = 0; i < 3; i++) await new Promise(requestAnimationFrame) }`)
}

// photograph writes the page as it is now in light, in dark and on a phone, if the flag asks for that.
func (tab *tab) photograph(name string) {
	tab.t.Helper()
	if *screenshots == "" {
		return
	}
	faulttest.Must(tab.t, os.MkdirAll(*screenshots, 0o750))
	width := run[int64](tab, `() => innerWidth`)
	for _, look := range []struct {
		name, scheme string
		width        int64
	}{{"dark", "dark", desktop}, {"light", "light", desktop}, {"phone", "light", phone}} {
		tab.prefer(look.scheme)
		tab.resize(look.width)
		tab.settle()
		picture, err := chromedp.Run(tab.ctx, chromedp.FullScreenshot(100))
		faulttest.Must(tab.t, err)
		faulttest.Must(tab.t, os.WriteFile(filepath.Join(*screenshots, name+"-"+look.name+".png"), picture, 0o600))
	}
	tab.resize(width)
}
