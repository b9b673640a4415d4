// Package auditview prints audit events as a table, as JSON lines, as CSV or in OCSF.
//
// An event's text is chosen by users and by peers that may be dishonest, so no
// format lets it command a terminal or a spreadsheet. Only the two in JSON keep every
// character. A [Writer] takes any number of events in bounded memory, and is for
// one goroutine.
package auditview

import (
	"bufio"
	"io"

	"example.com/orthant/audit"
	"example.com/orthant/internal/cli"
	"example.com/orthant/internal/fault"
)

// Writer prints events in the order that it is given them.
type Writer struct {
	out    *bufio.Writer
	format format
}

type format interface {
	write(audit.Entry) error
	flush() error
}

// New returns a Writer for the format "table", "jsonl", "csv" or "ocsf". It prints
// nothing before the first Write or Flush.
func New(w io.Writer, format string) (*Writer, error) {
	out := bufio.NewWriter(w)
	switch format {
	case "table":
		return &Writer{out, newTable(out)}, nil
	case "jsonl":
		return &Writer{out, jsonLines{out}}, nil
	case "csv":
		return &Writer{out, newSheet(out)}, nil
	case "ocsf":
		return &Writer{out, ocsfLines{out}}, nil
	}
	return nil, fault.Invalid.Errorf("unknown format %.64q: the choices are table, jsonl, csv and ocsf", format)
}

// Write adds an event, which may be held back until Flush.
func (w *Writer) Write(e audit.Entry) error { return w.format.write(e) }

// Flush prints all that is held back, and a header even if there was no event.
// More events may follow.
func (w *Writer) Flush() error {
	if err := w.format.flush(); err != nil {
		return err
	}
	return w.out.Flush()
}

type jsonLines struct{ out io.Writer }

func (j jsonLines) write(e audit.Entry) error { return cli.JSONLine(j.out, e) }

func (jsonLines) flush() error { return nil }
