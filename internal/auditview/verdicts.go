package auditview

import (
	"fmt"
	"io"
	"strconv"
	"strings"

	"example.com/orthant/audit"
	"example.com/orthant/internal/cli"
	"example.com/orthant/pki"
)

// Verdicts prints a row for each, and then their notes.
func Verdicts(w io.Writer, verdicts []audit.Verdict) error {
	var rows [][]string
	for _, v := range verdicts {
		rows = append(rows, []string{string(v.Node), string(v.Status), strconv.FormatUint(v.Events, 10), Witnessed(v), Names(v.Witnesses), cli.Stamp(v.From)})
	}
	if err := cli.Table(w, []string{"NODE", "STATUS", "EVENTS", "WITNESSED", "BY", "FROM"}, rows); err != nil {
		return err
	}
	for _, v := range verdicts {
		for _, note := range Remarks(v) {
			if _, err := fmt.Fprintf(w, "%s: %s\n", v.Node, cli.Printable(note)); err != nil {
				return err
			}
		}
	}
	return nil
}

// Remarks returns a verdict's problem, if it has one, and its notes.
func Remarks(v audit.Verdict) []string {
	if v.Problem == "" {
		return v.Notes
	}
	return append([]string{v.Problem}, v.Notes...)
}

// Witnessed says how much of a log is. It says 100% only of all.
func Witnessed(v audit.Verdict) string {
	if v.Events == 0 {
		return ""
	}
	return fmt.Sprintf("%d (%d%%)", v.Witnessed, 100*v.Witnessed/v.Events)
}

// Names joins names for one cell.
func Names(names []pki.Name) string {
	var joined []byte
	for _, name := range names {
		joined = append(append(joined, ','), name...)
	}
	return strings.TrimPrefix(string(joined), ",")
}
