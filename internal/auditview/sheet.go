package auditview

import (
	"encoding/csv"
	"io"
	"regexp"
	"strconv"

	"example.com/orthant/audit"
	"example.com/orthant/internal/cli"
)

const sheetTime = "2006-01-02T15:04:05.000000000Z"

// formula finds where a spreadsheet would start to compute. In many locales a
// semicolon starts a new cell, quoted or not.
var formula = regexp.MustCompile(`(^|;)([\pZ"]*[-=+@－＝＋＠])`)

// sheet is CSV with a column for every field of an event.
type sheet struct{ out *csv.Writer }

func newSheet(out io.Writer) sheet {
	s := sheet{csv.NewWriter(out)}
	// This only fills a buffer, and flush reports what becomes of that.
	_ = s.out.Write([]string{
		"time", "node", "seq", "action", "subject", "key", "outcome", "reason", "remote", "call", "writer", "version", "count", "gateway",
		"nodes", "events",
	})
	return s
}

func (s sheet) write(e audit.Entry) error {
	count := ""
	if e.Count != 0 {
		count = strconv.Itoa(e.Count)
	}
	cells := []string{
		e.Time.UTC().Format(sheetTime), string(e.Node), strconv.FormatUint(e.Seq, 10), e.Action, string(e.Subject),
		e.Key, string(e.Outcome), e.Reason, e.Remote, e.Call, string(e.Writer), e.Version, count, string(e.Gateway),
		Names(e.Nodes), strconv.Itoa(e.Events),
	}
	for i, cell := range cells {
		cells[i] = formula.ReplaceAllString(cli.Printable(cell), "$1'$2")
	}
	return s.out.Write(cells)
}

func (s sheet) flush() error {
	s.out.Flush()
	return s.out.Error()
}
