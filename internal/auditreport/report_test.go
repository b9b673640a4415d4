package auditreport

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/html"

	"example.com/orthant/audit"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/pki"
)

var epoch = time.Date(2026, 1, 2, 3, 0, 0, 0, time.UTC)

// read returns a page's text, and fails if it has anything that could run or load.
func read(t *testing.T, r *Report, verdicts ...audit.Verdict) (text string) {
	var page strings.Builder
	faulttest.Must(t, r.Write(&page, verdicts))
	root, err := html.Parse(strings.NewReader(page.String()))
	faulttest.Must(t, err)
	tags, attributes := strings.Fields("html head meta title style body h1 h2 h3 p ul li b i div span table tbody tr th td code"),
		strings.Fields("lang charset name content http-equiv class style title role aria-label tabindex")
	for node := range root.Descendants() {
		if node.Type == html.TextNode {
			text += " " + node.Data
		}
		if node.Type == html.ElementNode && !slices.Contains(tags, node.Data) ||
			slices.ContainsFunc(node.Attr, func(a html.Attribute) bool { return !slices.Contains(attributes, a.Key) }) {
			t.Errorf("the page has <%s %v>", node.Data, node.Attr)
		}
	}
	return strings.Join(strings.Fields(text), " ")
}

func TestAReportCountsCallsOnceWithinItsPeriod(t *testing.T) {
	r := New(epoch, epoch.Add(time.Hour))
	for minute := -5; minute < 65; minute++ {
		for _, node := range []pki.Name{"p1", "p2", "p3"} {
			e := audit.Event{Time: epoch.Add(time.Duration(minute) * time.Minute), Node: node, Call: fmt.Sprint(minute), Action: "read", Subject: "alice", Outcome: audit.Allow}
			if minute%10 == 0 {
				e.Subject, e.Outcome, e.Reason = "bob", audit.Deny, "not a reader"
			}
			r.Add(e)
		}
	}
	last := epoch.Add(time.Hour - 1)
	r.Add(audit.Event{Time: last, Node: "p1", Action: "tier", Subject: "p4", Outcome: audit.Deny, Reason: "suspect to blocked"})
	r.Add(audit.Event{Time: last, Node: "ca", Action: "revoke", Subject: "p4", Outcome: audit.Allow, Reason: "keyCompromise"})
	text := read(t, r, audit.Verdict{Node: "p1", Status: audit.Intact, Events: 1000, Witnessed: 999})
	for _, want := range []string{
		"Every log matches", "61 calls 54 reads 0 writes and deletions 6 denials 3 identities", "A bar is 1m", "999 (99%)",
		"bob read 6 2026-01-02T03:50:00Z", "alice 54 54 0 0", "not a reader p1,p2,p3", "p4 tier suspect to blocked", "p4 revoke keyCompromise",
	} {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in %s", want, text)
		}
	}
}

func TestAnyTextStaysTextInAReport(t *testing.T) {
	const hostile = "\"><script>alert(1)</script><img src=//x>\n\x1b[2J\u202e"
	r := New(time.Time{}, time.Time{})
	for _, action := range []string{"tier", "gap", "enroll", hostile} {
		r.Add(audit.Event{Time: epoch, Node: "p1", Action: action, Subject: hostile, Key: hostile, Outcome: audit.Deny, Reason: hostile, Remote: hostile, Gateway: hostile})
	}
	text := read(t, r, audit.Verdict{Node: "p1", Role: hostile, Status: audit.Failed, Problem: hostile, Notes: []string{hostile}})
	if !strings.Contains(text, `</script><img src=//x>\n\x1b[2J\u202e`) || strings.ContainsAny(text, "\x1b\u202e") || !strings.Contains(text, "Verification failed") {
		t.Errorf("the page reads %q", text)
	}
}

func TestMadeUpNamesAndTimesFillNoMemory(t *testing.T) {
	r := New(time.Time{}, time.Time{})
	for i := range maxTallies + 1000 {
		r.Add(audit.Event{Time: epoch.AddDate(i/10, 0, 0), Node: "p4", Action: "read", Subject: pki.Name(fmt.Sprint(i)), Outcome: audit.Deny})
	}
	faulttest.Must(t, r.Write(io.Discard, nil))
	if bars := len(r.timeline.chart().Bars); len(r.byName) > maxTallies+1 || len(r.denials.entries) > listed || bars > maxBars+1 || r.total.Calls != maxTallies+1000 {
		t.Errorf("%d names, %d denials, %d bars and %d calls", len(r.byName), len(r.denials.entries), bars, r.total.Calls)
	}
}
