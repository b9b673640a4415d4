package command

import (
	"encoding/json"
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"
)

func FuzzNoTextCommandsTheTerminal(f *testing.F) {
	for _, text := range []string{"\x1b[2J\r\n\t\x7f", "\u009b\u202e\u2028\U000e0001", "\xff\x9b", "👩‍👧 plain"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, asJSON := range []bool{false, true} {
			var shown strings.Builder
			if err := Print(Output{JSON: asJSON, results: &shown}, text, text); err != nil {
				t.Fatal(err)
			}
			line := strings.TrimSuffix(shown.String(), "\n")
			if !utf8.ValidString(line) || strings.ContainsFunc(line, func(r rune) bool { return unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl) }) {
				t.Errorf("%q is shown as %q", text, line)
			}
			var back string
			if asJSON && utf8.ValidString(text) && (json.Unmarshal([]byte(line), &back) != nil || back != text) {
				t.Errorf("%q comes back as %q", text, back)
			}
		}
	})
}

func TestOrdinaryTextIsLeftAlone(t *testing.T) {
	const text = "👩‍👧 «Björk» 東京 \\ \"so\""
	if got := printable(text); got != text {
		t.Errorf("got %q", got)
	}
}

func TestDurations(t *testing.T) {
	const refused = -1
	for text, want := range map[string]time.Duration{
		"0": 0, "500ms": 500 * time.Millisecond, "30d": 30 * day, "1d12h": 36 * time.Hour,
		"": refused, "d": refused, "-1s": refused, "1d-1h": refused, "5": refused, "99999d": refused, "65535d2000000h": refused,
	} {
		got := Duration(refused)
		if err := got.Set(text); time.Duration(got) != want || (err != nil) != (want == refused) {
			t.Errorf("%q is %v (%v)", text, time.Duration(got), err)
		}
	}
}
