package auditreport

import (
	_ "embed" // for the page
	"html/template"
	"io"
	"slices"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/internal/auditview"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/htmlpage"
	"example.com/orthant/pki"
)

//go:embed page.html
var pageText string

type page struct {
	*Report
	Verdicts []audit.Verdict
	Status   audit.Status

	Total      tally
	Identities int
	Chart      chart
	Active     []rank[pki.Name]
	Refused    []rank[refusal]

	Denials, Tiers, Certificates, Integrity latest
}

// Write ends the report, and prints it with the verdicts on the logs that its events came from.
func (r *Report) Write(w io.Writer, verdicts []audit.Verdict) error {
	for entry := range r.folder.Rest() {
		r.count(entry)
	}
	p := page{
		Report: r, Verdicts: verdicts, Status: audit.Intact, Total: r.total, Identities: len(r.byName), Chart: r.timeline.chart(),
		Active: ranking(r.byName), Refused: ranking(r.refusals), Denials: r.denials, Tiers: r.tiers, Certificates: r.certificates, Integrity: r.integrity,
	}
	for _, status := range []audit.Status{audit.Incomplete, audit.Failed} {
		if slices.ContainsFunc(verdicts, func(v audit.Verdict) bool { return v.Status == status }) {
			p.Status = status
		}
	}
	return htmlpage.Write(w, pageText, template.FuncMap{
		"names": auditview.Names, "witnessed": auditview.Witnessed, "remarks": auditview.Remarks,
		"span": func(d time.Duration) string { return cli.Duration(d).String() },
	}, p)
}
