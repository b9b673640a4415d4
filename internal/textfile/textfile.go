// Package textfile is the one loader for text that people save by hand:
// certificates, settings, policies, tokens and passphrases.
//
// Whatever an editor or a shell did to the file, the result is UTF-8 with "\n"
// line ends and no byte-order mark. Errors never quote the content, which may
// be secret.
package textfile

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"

	"example.com/orthant/internal/fault"
)

// MaxSize is far above any hand-saved file, and keeps a wrong path such as a
// disk image or /dev/zero from being read whole.
const MaxSize = 4 << 20

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// Read returns the text of the file at path.
func Read(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", fault.Invalid.Errorf("%w", err)
	}
	defer file.Close()
	return ReadOpen(file)
}

// ReadOpen is [Read] for a file that is open, such as standard input, which has no
// path on Windows.
func ReadOpen(file *os.File) (string, error) {
	raw, err := io.ReadAll(io.LimitReader(file, MaxSize+1))
	if err != nil {
		return "", fault.Invalid.Errorf("%w", err)
	}
	text, err := Decode(raw)
	if err != nil {
		return "", fmt.Errorf("%s: %w", file.Name(), err)
	}
	return text, nil
}

// ReadLine returns the one line of the file at path, without its line end.
// Blank lines do not count. Its spaces are kept, because a passphrase may hold them.
func ReadLine(path string) (string, error) {
	text, err := Read(path)
	if err != nil {
		return "", err
	}
	lines := slices.DeleteFunc(strings.Split(text, "\n"), func(line string) bool { return strings.TrimSpace(line) == "" })
	switch {
	case len(lines) == 0:
		return "", fault.Invalid.Errorf("%s is empty", path)
	case len(lines) > 1:
		return "", fault.Invalid.Errorf("%s holds more than one line", path)
	}
	return lines[0], nil
}

// Decode turns the bytes of a text file into its text.
func Decode(raw []byte) (string, error) {
	if len(raw) > MaxSize {
		return "", fault.Invalid.Errorf("larger than the limit of %d MiB for a text file", MaxSize>>20)
	}
	if wide := detectUTF16(raw); wide != nil {
		narrow, err := wide.NewDecoder().Bytes(raw)
		// The decoder replaces what it cannot read, which would change a secret.
		if err != nil || bytes.ContainsRune(narrow, utf8.RuneError) {
			return "", fault.Invalid.Errorf("damaged or cut-off UTF-16 text")
		}
		raw = narrow
	}
	if !utf8.Valid(raw) || bytes.IndexByte(raw, 0) >= 0 {
		return "", fault.Invalid.Errorf("not UTF-8 or UTF-16 text").WithHint("save the file as UTF-8")
	}
	return lineEnds.Replace(strings.TrimLeft(string(raw), "\ufeff")), nil
}

// detectUTF16 goes by the byte-order mark, or else by where the first zero byte
// falls: text in UTF-8 has none.
func detectUTF16(raw []byte) encoding.Encoding {
	little := unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	big := unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	switch zero := bytes.IndexByte(raw, 0); {
	case bytes.HasPrefix(raw, []byte{0xff, 0xfe}):
		return little
	case bytes.HasPrefix(raw, []byte{0xfe, 0xff}):
		return big
	case zero < 0:
		return nil
	case zero%2 == 1:
		return little
	default:
		return big
	}
}
