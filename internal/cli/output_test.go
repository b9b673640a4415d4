package cli

import (
	"encoding/json"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"example.com/orthant/internal/fault/faulttest"
)

func TestPrintableEscapesOnlyWhatATerminalWouldActOnOrHide(t *testing.T) {
	const harmless = `café "密码" \ ` + "👩\u200d🔬"
	for text, want := range map[string]string{
		harmless: harmless, "a\tb\n": `a\tb\n`, "\x1b[2J": `\x1b[2J`, "\u009b\u202e\u2028": `\u009b\u202e\u2028`, "\xff": `\xff`,
	} {
		if got := Printable(text); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestTableKeepsEachRowOnOneLine(t *testing.T) {
	var out strings.Builder
	faulttest.Must(t, Table(&out, []string{"NAME", "ZONE"}, [][]string{{"alice", ""}, {"a\tb\nc", "east"}}))
	const want = `NAME     ZONE
alice    -
a\tb\nc  east
`
	if out.String() != want {
		t.Errorf("got:\n%s", &out)
	}
}

func FuzzOutput(f *testing.F) {
	f.Add("<é>\n\x7f\u009b\u202e\U000e0041")
	f.Add("\xff")
	f.Fuzz(func(t *testing.T, text string) {
		var line strings.Builder
		faulttest.Must(t, JSONLine(&line, text))
		for _, shown := range []string{Printable(text), strings.TrimSuffix(line.String(), "\n")} {
			if !utf8.ValidString(shown) || strings.ContainsFunc(shown, func(r rune) bool { return unicode.IsControl(r) || r == '\u202e' }) {
				t.Fatalf("a terminal would act on %q", shown)
			}
		}
		var back string
		faulttest.Must(t, json.Unmarshal([]byte(line.String()), &back))
		if utf8.ValidString(text) && back != text {
			t.Fatalf("%q reads back as %q", text, back)
		}
	})
}
