package command

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode/utf16"

	"example.com/orthant/apps/internal/problem"
)

// Output is where a command speaks. Nothing that it is given can command the terminal.
type Output struct {
	JSON bool // --json was given

	program        string
	results, notes io.Writer
}

// hazard matches the characters that a terminal acts on, or that hide or reorder text. The two
// joiners are left alone, since emoji and several scripts are spelt with them.
var hazard = regexp.MustCompile(`[^\P{C}\p{Co}\p{Cn}\x{200c}\x{200d}]|[\p{Zl}\p{Zp}]`)

func printable(text string) string {
	return hazard.ReplaceAllStringFunc(strings.ToValidUTF8(text, "\ufffd"), func(character string) string {
		return strings.Trim(strconv.QuoteToASCII(character), `"`)
	})
}

func jsonEscape(character string) (escape string) {
	for _, unit := range utf16.Encode([]rune(character)) {
		escape += fmt.Sprintf(`\u%04x`, unit)
	}
	return escape
}

// Print writes one result: value with --json, and otherwise the lines.
func Print[T any](out Output, value T, lines ...string) error {
	var text strings.Builder
	if out.JSON {
		encoder := json.NewEncoder(&text)
		encoder.SetEscapeHTML(false)
		if err := encoder.Encode(value); err != nil {
			return err
		}
		_, err := fmt.Fprintln(out.results, hazard.ReplaceAllStringFunc(strings.TrimSuffix(text.String(), "\n"), jsonEscape))
		return err
	}
	for _, line := range lines {
		text.WriteString(printable(line) + "\n")
	}
	_, err := io.WriteString(out.results, text.String())
	return err
}

// Table writes each value as JSON, or else its cells in columns under the header.
func Table[T any](out Output, values []T, header []string, cells func(T) []string) error {
	if out.JSON || len(values) == 0 {
		for _, value := range values {
			if err := Print(out, value); err != nil {
				return err
			}
		}
		return nil
	}
	const gap = 2
	columns := tabwriter.NewWriter(out.results, 0, 0, gap, ' ', 0)
	fmt.Fprintln(columns, strings.Join(header, "\t"))
	for _, value := range values {
		row := cells(value)
		for i, cell := range row {
			row[i] = cmp.Or(printable(cell), "-")
		}
		fmt.Fprintln(columns, strings.Join(row, "\t"))
	}
	return columns.Flush()
}

// Note tells the user something that is no result.
func (out Output) Note(format string, args ...any) {
	fmt.Fprintf(out.notes, "%s: %s\n", out.program, printable(fmt.Sprintf(format, args...)))
}

// Complain writes an error, and its hint.
func (out Output) Complain(err error) {
	out.Note("%v", err)
	if hint := problem.Hint(err); hint != "" {
		fmt.Fprintf(out.notes, "hint: %s\n", printable(hint))
	}
}

// Bear returns what a command that runs on does with an error: it notes one that may pass, and
// gives any other to fail.
func (out Output) Bear(fail context.CancelCauseFunc) func(error) {
	return func(err error) {
		if problem.IsPassing(err) {
			out.Note("still trying: %v", err)
		} else {
			fail(err)
		}
	}
}

// Stamp spells a time in the user's zone, and the zero time as nothing.
func Stamp(at time.Time) string {
	if at.IsZero() {
		return ""
	}
	return at.Local().Format(time.DateTime)
}
