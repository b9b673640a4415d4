//go:build e2e

package browser

import (
	"context"
	"encoding/json"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault/faulttest"
)

const (
	// No wait of a passing test comes near this.
	patience = 2 * time.Minute

	desktop, phone = 1280, 360
)

// tab is a page with cookies of its own. Its test fails if the page throws, breaks the content security
// policy, has a request fail or makes one to another origin, unless the test has called tolerate.
type tab struct {
	t      *testing.T
	ctx    context.Context
	origin string

	mu         sync.Mutex
	complaints []string
	tolerated  []string
}

func newTab(t *testing.T, origin string) *tab {
	t.Helper()
	// The console learns that nobody is signed in by asking.
	tab := &tab{t: t, origin: origin, tolerated: []string{"401 () " + origin + "/v1/session"}}
	ctx, cancel := chromedp.NewContext(chromium, chromedp.WithNewBrowserContext(), chromedp.WithListener(tab.hear))
	tab.ctx = ctx
	t.Cleanup(func() {
		cancel()
		tab.mu.Lock()
		defer tab.mu.Unlock()
		for _, complaint := range tab.complaints {
			if !slices.ContainsFunc(tab.tolerated, func(text string) bool { return strings.Contains(complaint, text) }) {
				t.Error("the browser complains:", complaint)
			}
		}
	})
	_, err := chromedp.Call(ctx, emulation.SetFocusEmulationEnabled, emulation.SetFocusEmulationEnabledParams{Enabled: true})
	faulttest.Must(t, err)
	tab.resize(desktop)
	return tab
}

func (tab *tab) hear(event any) {
	var complaint string
	switch e := event.(type) {
	case *runtime.EventExceptionThrown:
		complaint = (&chromedp.ExceptionError{ExceptionDetails: e.ExceptionDetails}).Error()
	case *runtime.EventConsoleAPICalled:
		complaint = fmt.Sprint("a call of console.", e.Type)
	case *log.EventEntryAdded:
		if e.Entry.Level == "error" {
			complaint = e.Entry.Text + " " + e.Entry.URL
		}
	case *network.EventRequestWillBeSent:
		// The browser draws its own date picker from data.
		if !strings.HasPrefix(e.Request.URL, tab.origin+"/") && !strings.HasPrefix(e.Request.URL, "data:") {
			complaint = "a request to " + e.Request.URL
		}
	}
	// Once the test is over, the cluster goes away under the page.
	if complaint != "" && tab.t.Context().Err() == nil {
		tab.mu.Lock()
		defer tab.mu.Unlock()
		tab.complaints = append(tab.complaints, complaint)
	}
}

// tolerate lets complaints pass that hold text.
func (tab *tab) tolerate(text string) { tab.tolerated = append(tab.tolerated, text) }

func (tab *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	tab.t.Helper()
	ctx, cancel := context.WithTimeout(tab.ctx, patience)
	defer cancel()
	faulttest.Must(tab.t, chromedp.Do(ctx, steps...))
}

func (tab *tab) open(path string) {
	tab.t.Helper()
	tab.do(chromedp.Navigate(tab.origin + path))
}

// visit goes to a view with pairs of names and values, as a link within the console does.
func (tab *tab) visit(view string, params ...string) {
	tab.t.Helper()
	query := url.Values{}
	for pair := range slices.Chunk(params, 2) {
		query.Set(pair[0], pair[1])
	}
	run[chromedp.Void](tab, `(hash) => { location.hash = hash }`, "#/"+view+"?"+query.Encode())
}

func (tab *tab) resize(width int64) {
	tab.t.Helper()
	tab.do(chromedp.EmulateViewport(width, 800))
}

func try[T any](tab *tab, function string, args ...any) (result T, err error) {
	encoded, err := json.Marshal(append([]any{}, args...))
	if err != nil {
		return result, err
	}
	ctx, cancel := context.WithTimeout(tab.ctx, patience)
	defer cancel()
	return chromedp.Run(ctx, chromedp.Evaluate[T](fmt.Sprintf("(%s)(...%s)", function, encoded), chromedp.EvalAwaitPromise))
}

// run calls a JavaScript function in the page.
func run[T any](tab *tab, function string, args ...any) T {
	tab.t.Helper()
	result, err := try[T](tab, function, args...)
	faulttest.Must(tab.t, err)
	return result
}

// await calls a JavaScript function until it returns true. An error may only mean that a page is loading.
func (tab *tab) await(function string, args ...any) {
	tab.t.Helper()
	ctx, cancel := context.WithTimeout(tab.ctx, patience)
	defer cancel()
	for {
		done, err := try[bool](tab, function, args...)
		if done {
			return
		}
		if !fanout.Sleep(ctx, 20*time.Millisecond) {
			page, _ := try[string](tab, `() => document.body.innerText.slice(0, 3000)`)
			tab.t.Fatalf("never true: %s of %q (%v)\n%s", function, args, err, page)
		}
	}
}
