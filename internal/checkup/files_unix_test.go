//go:build unix

package checkup

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"example.com/orthant/client"
	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault/faulttest"
)

func TestEachLooseModeIsFoundAndItsHintMendsIt(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "it's $a dir")
	faulttest.Must(t, os.MkdirAll(filepath.Join(dir, "data"), disk.Folder))
	for _, name := range []string{"keyset.json", "root.crt", "passphrase"} {
		disktest.Write(t, "x", dir, name)
	}
	check := func() (loose []client.Check) {
		for _, found := range append(fileChecks(dir), PassphraseFile(filepath.Join(dir, "passphrase"))...) {
			if found.Level != client.Fine {
				loose = append(loose, found)
			}
		}
		return loose
	}
	for _, c := range []struct {
		name string
		mode fs.FileMode
		want string
	}{
		{"", 0o755, ""}, {"", 0o775, "can change"}, {"data", 0o750, "can read"},
		{"keyset.json", 0o400, ""}, {"keyset.json", 0o640, "can read"},
		{"root.crt", 0o644, ""}, {"root.crt", 0o646, "can change"},
		{"passphrase", 0o640, ""}, {"passphrase", 0o644, "can read"}, {"passphrase", 0o660, "can change"},
	} {
		path := filepath.Join(dir, c.name)
		faulttest.Must(t, os.Chmod(path, c.mode))
		if got := check(); c.want != "" {
			if len(got) != 1 || !strings.Contains(got[0].Detail, c.want+" "+path+",") {
				t.Fatalf("%s at %o: %+v", c.name, c.mode, got)
			}
			faulttest.Must(t, exec.CommandContext(t.Context(), "sh", "-c", got[0].Hint).Run()) //nolint:gosec // a chmod in the test's directory
		}
		if got := check(); len(got) > 0 {
			t.Fatalf("%s at %o, in the end: %+v", c.name, c.mode, got)
		}
	}
}
