package textfile_test

import (
	"errors"
	"io/fs"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf8"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/textfile"
	"example.com/orthant/internal/textfile/texttest"
)

func TestTextReadsTheSameHoweverSaved(t *testing.T) {
	const want = "café = 1\n\n  密码 🔑"
	for name, raw := range texttest.Variants(want) {
		got, err := textfile.Read(disktest.Write(t, raw, t.TempDir(), "file"))
		if err != nil || strings.TrimRight(got, "\n") != want {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestLineKeepsItsSpacesAndLosesBlankLines(t *testing.T) {
	const want = " пароль and 🔑 "
	files := texttest.Variants(want)
	files["blank lines"] = []byte("\n \t\n" + want + "\n  \n")
	files["lone cr"] = []byte(want + "\r")
	files["crlf converted twice"] = []byte(want + "\r\r\n")
	files["two boms"] = []byte("\ufeff\ufeff" + want)
	for name, raw := range files {
		if got, err := textfile.ReadLine(disktest.Write(t, raw, t.TempDir(), "file")); err != nil || got != want {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestRefusalNamesTheFileAndNotItsContent(t *testing.T) {
	for name, c := range map[string]struct{ raw, cause string }{
		"empty":          {"", "is empty"},
		"only a bom":     {"\xff\xfe", "is empty"},
		"only spaces":    {" \r\n", "is empty"},
		"two lines":      {"sesame\nsesame\n", "more than one line"},
		"code page":      {"sesame caf\xe9", "not UTF-8"},
		"utf-32":         {"\xff\xfe\x00\x00a\x00\x00\x00", "not UTF-8"},
		"cut-off utf-16": {"\xff\xfea\x00b", "cut-off UTF-16"},
		"lone surrogate": {"\xff\xfe\x3d\xd8a\x00", "cut-off UTF-16"},
		"too large":      {strings.Repeat("a", textfile.MaxSize+1), "limit of 4 MiB"},
	} {
		t.Run(name, func(t *testing.T) {
			path := disktest.Write(t, c.raw, t.TempDir(), "file")
			_, err := textfile.ReadLine(path)
			faulttest.Want(t, err, fault.Invalid, c.cause)
			if !strings.Contains(err.Error(), path) || strings.Contains(err.Error(), "sesame") {
				t.Errorf("got %q", err)
			}
		})
	}
}

func TestFileAtTheLimitIsReadWhole(t *testing.T) {
	text, err := textfile.Read(disktest.Write(t, strings.Repeat("a", textfile.MaxSize), t.TempDir(), "file"))
	if err != nil || len(text) != textfile.MaxSize {
		t.Fatalf("got %d bytes, %v", len(text), err)
	}
}

func TestWrongPathIsBadInput(t *testing.T) {
	dir := t.TempDir()
	_, err := textfile.Read(dir)
	faulttest.Want(t, err, fault.Invalid, dir)
	_, err = textfile.Read(filepath.Join(dir, "absent"))
	faulttest.Want(t, err, fault.Invalid, "absent")
	if !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("%q is not fs.ErrNotExist", err)
	}
}

func FuzzDecode(f *testing.F) {
	for _, raw := range texttest.Variants("café\n🔑") {
		f.Add(raw)
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		text, err := textfile.Decode(raw)
		if err != nil {
			faulttest.Want(t, err, fault.Invalid, "")
			return
		}
		if !utf8.ValidString(text) || strings.ContainsAny(text, "\r\x00") || strings.HasPrefix(text, "\ufeff") {
			t.Fatalf("%q is not plain text", text)
		}
		if again, err := textfile.Decode([]byte(text)); len(text) <= textfile.MaxSize && (err != nil || again != text) {
			t.Fatalf("%q decodes again as %q, %v", text, again, err)
		}
	})
}
