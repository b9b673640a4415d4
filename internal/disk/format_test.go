package disk_test

import (
	"testing"

	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/textfile/texttest"
)

var sampleFormat = disk.Format{Name: "orthant-sample", Version: 2}

func TestMarkWritesNameAndVersion(t *testing.T) {
	dir := t.TempDir()
	if marked, err := sampleFormat.Check(dir); marked || err != nil {
		t.Fatalf("an empty directory: %v, %v", marked, err)
	}
	faulttest.Must(t, sampleFormat.Mark(dir))
	if got := disktest.Read(t, dir, "FORMAT"); got != "orthant-sample 2\n" {
		t.Errorf("got %q", got)
	}
}

func TestCurrentAndOlderFormatsPassHoweverSaved(t *testing.T) {
	dir := t.TempDir()
	for _, line := range []string{"orthant-sample 1", "orthant-sample 2"} {
		for name, raw := range texttest.Variants(line) {
			disktest.Write(t, raw, dir, "FORMAT")
			if marked, err := sampleFormat.Check(dir); !marked || err != nil {
				t.Errorf("%s, %s: %v, %v", line, name, marked, err)
			}
		}
	}
}

func TestOtherFormatsAreRefused(t *testing.T) {
	dir := t.TempDir()
	for line, cause := range map[string]string{
		"orthant-sample 3": "newer format 3",
		"orthant-sample 0": "no format version",
		"orthant-sample":   "not an orthant-sample directory",
		"orthant-other 1":  "not an orthant-sample directory",
		"":                 "is empty",
	} {
		disktest.Write(t, line, dir, "FORMAT")
		_, err := sampleFormat.Check(dir)
		faulttest.Want(t, err, fault.Invalid, cause)
	}
}

func FuzzFormat(f *testing.F) {
	f.Add([]byte("orthant-sample 2\n"))
	f.Add([]byte("orthant-sample 3\n"))
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, raw []byte) {
		disktest.Write(t, raw, dir, "FORMAT")
		// An unmarked directory may be written to, so no file may pass for none.
		if marked, err := sampleFormat.Check(dir); err != nil || !marked {
			faulttest.Want(t, err, fault.Invalid, dir)
		}
	})
}
