package cli

import (
	"bytes"
	"errors"
	"io"
	"os"
	"unicode"
	"unicode/utf8"

	"golang.org/x/term"

	"example.com/orthant/internal/fault"
)

// So much is judged before any of it is shown, so most refusals print nothing.
const textWindow = 1 << 20

// ErrNotText is how [CopyText] refuses.
var ErrNotText = fault.Invalid.Errorf("the value is not plain text, and could command the terminal")

// IsTerminal reports whether a stream is a terminal.
func IsTerminal(stream io.Writer) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// CopyText copies UTF-8 with no control characters but tabs and line ends. It
// fails before it writes anything else.
func CopyText(w io.Writer, r io.Reader) error {
	var window bytes.Buffer
	for {
		_, err := io.CopyN(&window, r, textWindow)
		last := errors.Is(err, io.EOF)
		if err != nil && !last {
			return err
		}
		ready := window.Len()
		if !last {
			ready -= undecided(window.Bytes())
		}
		text := window.Next(ready)
		if !isText(text) {
			return ErrNotText
		}
		if _, err := w.Write(text); err != nil || last {
			return err
		}
	}
}

// undecided returns how many bytes at the end of text depend on what follows: a
// part of a character, or a carriage return.
func undecided(text []byte) int {
	for n := 1; n < utf8.UTFMax && n <= len(text); n++ {
		if tail := text[len(text)-n:]; string(tail) == "\r" || !utf8.FullRune(tail) {
			return n
		}
	}
	return 0
}

func isText(value []byte) bool {
	lines := bytes.ReplaceAll(value, []byte("\r\n"), []byte("\n"))
	return utf8.Valid(lines) && !bytes.ContainsFunc(lines, func(r rune) bool { return unicode.IsControl(r) && r != '\n' && r != '\t' })
}
