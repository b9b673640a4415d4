package attack

import (
	_ "embed" // for the page
	"io"
	"time"

	"example.com/orthant/internal/htmlpage"
)

//go:embed report.html
var reportText string

// WriteReport prints one HTML page, which loads nothing and runs nothing.
func WriteReport(w io.Writer, results []Result, began time.Time) error {
	type family struct {
		Name    string
		Results []Result
	}
	page := struct {
		Began    time.Time
		All      []Result
		Failed   int
		Families []family
	}{Began: began, All: results}
	for _, r := range results {
		if last := len(page.Families) - 1; last < 0 || page.Families[last].Name != r.Family {
			page.Families = append(page.Families, family{Name: r.Family})
		}
		last := &page.Families[len(page.Families)-1]
		if last.Results = append(last.Results, r); !r.Held {
			page.Failed++
		}
	}
	return htmlpage.Write(w, reportText, nil, page)
}
