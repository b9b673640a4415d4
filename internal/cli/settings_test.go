package cli

import (
	"slices"
	"strings"
	"testing"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/textfile/texttest"
)

const sampleSettings = `# One file serves several commands.
dir = "café"
group = [
  "dev",
  "ops",
]
json = true
cert-ttl = "2d"
token-file = "from-file"
size = 8
`

func TestFlagWinsOverVariableWhichWinsOverFile(t *testing.T) {
	t.Setenv("ORTHANT_CONFIG", disktest.Write(t, sampleSettings, t.TempDir(), "settings"))
	t.Setenv("ORTHANT_DIR", "")
	run(nil, "show").wantOutput(t, "dir=café;", "groups=[dev ops];", "file=from-file;")

	t.Setenv("ORTHANT_DIR", "variable")
	t.Setenv("ORTHANT_GROUP", "a,b")
	t.Setenv("ORTHANT_CERT_TTL", "5s")
	run(nil, "show").wantOutput(t, "dir=variable;", "groups=[a b];", "ttl=5s;", "json=true;")

	run(nil, "show", "--dir=flag", "--group=c", "--json=false", "--token=t").
		wantOutput(t, "dir=flag;", "groups=[c];", "json=false;", "token=t; file=;")
}

func TestSettingsAndPassphraseLoadTheSameHoweverSaved(t *testing.T) {
	dir, passphrases := t.TempDir(), texttest.Variants("café au lait")
	for name, settings := range texttest.Variants(sampleSettings) {
		run(nil, "show",
			"--config", disktest.Write(t, settings, dir, name, "settings"),
			"--passphrase-file", disktest.Write(t, passphrases[name], dir, name, "passphrase"),
		).wantOutput(t, "dir=café; groups=[dev ops]; json=true; ttl=48h0m0s; token=; file=from-file; passphrase=café au lait;")
	}
}

func TestBadSettingIsNamedAndNoSecretIsQuoted(t *testing.T) {
	for _, c := range []struct{ text, cause, hint string }{
		{`cert_ttl = "1h"`, `unknown setting "cert_ttl"`, "cert-ttl?"},
		{`config = "other"`, `unknown setting "config"`, ""},
		{"[show]\ndir = 'd'", `unknown section "show"`, "top level"},
		{"dir = 'd'\ntoken = sesame", "line 2", "quotes"},
		{"dir = 'd'\ndir = 'e'", "repeats a setting", ""},
		{`dir = ["a", "b"]`, "one value", ""},
		{`group = [["a"]]`, "must be text", ""},
		{`cert-ttl = 30`, "not a duration", ""},
		{"group = " + strings.Repeat("[", maxBrackets+1), "brackets", ""},
	} {
		path := disktest.Write(t, c.text, t.TempDir(), "settings")
		got := run(nil, "show", "--config", path)
		got.wantBadUsage(t, c.cause, c.hint)
		if !strings.Contains(got.stderr, path) || strings.Contains(got.stderr, "sesame") {
			t.Errorf("got %q", got.stderr)
		}
	}
}

func TestBadVariableIsNamed(t *testing.T) {
	t.Setenv("ORTHANT_CERT_TTL", "soon")
	run(nil, "show", "--dir=d").wantBadUsage(t, "ORTHANT_CERT_TTL", "")
}

func FuzzParseSettings(f *testing.F) {
	f.Add(sampleSettings)
	f.Add("dir = 2027-01-01T00:00:00Z\nsize = 1.5\n[a.b]\nc = {d = 1}")
	known := []string{"dir", "group", "json", "cert-ttl", "token-file", "size"}
	f.Fuzz(func(t *testing.T, text string) {
		settings, err := parseSettings(text, known)
		if err != nil {
			faulttest.Want(t, err, fault.Invalid, "")
		}
		for name := range settings {
			if !slices.Contains(known, name) {
				t.Fatalf("accepted the setting %q", name)
			}
		}
	})
}
