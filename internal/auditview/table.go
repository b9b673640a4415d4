package auditview

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"example.com/orthant/audit"
	"example.com/orthant/internal/cli"
)

const (
	// Rows are aligned this many at a time, which bounds memory.
	batchRows = 256
	// A wider cell is printed whole and shifts its own row, not every row.
	maxColumnWidth = 48

	// A key's replicas are all named, and not the whole cluster for an entry in the ledger.
	maxNodes = 5

	tableTime = "2006-01-02T15:04:05.000Z"
)

// table's columns only ever widen, so that one batch lines up with the next.
type table struct {
	out    io.Writer
	rows   [][]string
	widths []int
}

func newTable(out io.Writer) *table {
	header := []string{"TIME", "NODES", "ACTION", "SUBJECT", "KEY", "OUTCOME", "CALL", "REMOTE", "REASON"}
	t := &table{out: out, widths: make([]int, len(header))}
	t.add(header...)
	return t
}

func (t *table) write(e audit.Entry) error {
	reason := e.Reason
	if e.Count > 0 {
		reason = strings.TrimSpace(fmt.Sprintf("(%d refused) %s", e.Count, reason))
	}
	nodes := Names(e.Nodes)
	if len(e.Nodes) > maxNodes {
		nodes = fmt.Sprintf("%s +%d", Names(e.Nodes[:maxNodes-1]), len(e.Nodes)-maxNodes+1)
	}
	subject := string(e.Subject)
	if e.Gateway != "" {
		subject += " by " + string(e.Gateway)
	}
	t.add(e.Time.UTC().Format(tableTime), nodes, e.Action, subject, e.Key, string(e.Outcome), e.Call, e.Remote, reason)
	if len(t.rows) < batchRows {
		return nil
	}
	return t.flush()
}

func (t *table) add(cells ...string) {
	for i, cell := range cells {
		cells[i] = cmp.Or(cli.Printable(cell), "-")
		if width := utf8.RuneCountInString(cells[i]); width <= maxColumnWidth {
			t.widths[i] = max(t.widths[i], width)
		}
	}
	t.rows = append(t.rows, cells)
}

func (t *table) flush() error {
	rows, last := t.rows, len(t.widths)-1
	t.rows = nil
	for _, row := range rows {
		for i, cell := range row[:last] {
			row[i] = fmt.Sprintf("%-*s", t.widths[i], cell)
		}
		if _, err := fmt.Fprintln(t.out, strings.Join(row, "  ")); err != nil {
			return err
		}
	}
	return nil
}
