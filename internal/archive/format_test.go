package archive_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"example.com/orthant/internal/archive"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/pki"
)

var frozenKeys = []string{
	"alice/d/bare [bob group:ops]",
	"alice/d/chunked [] by bob: in a chunk",
	"alice/d/inline [*] by alice: in its record",
	"alice/d/sealed [] by alice: for alice",
}

func frozen(t testing.TB) ([]byte, *pki.Keyset) {
	keys, err := pki.ReadKeyset("testdata/alice-keyset.json", "")
	faulttest.Must(t, err)
	return []byte(disktest.Read(t, "testdata", "format-1")), keys
}

func TestTheFrozenArchiveOpens(t *testing.T) {
	data, keys := frozen(t)
	root, err := pki.ReadTrust("testdata/root.crt")
	faulttest.Must(t, err)
	a, err := archive.Verify(t.Context(), bytes.NewReader(data), archive.Origin{Pinned: root})
	faulttest.Must(t, err)
	const want = "alice alice/d/ [{alice/ {[bob] []}} {alice/d/in/ {[] [bob]}}] 3 1 2 32"
	if got := fmt.Sprintf("%s %s %v %d %d %d %d", a.Archiver.Name, a.Prefix, a.Grants, a.Values, a.Sealed, a.Lists, a.Bytes); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	if lines, err := read(t, a, data, keys); err != nil || !slices.Equal(lines, frozenKeys) {
		t.Errorf("got %q, %v", lines, err)
	}
	_, err = read(t, a, data)
	faulttest.Want(t, err, fault.Denied, "sealed")
}

func TestCutsAndChangesAreFound(t *testing.T) {
	data, keys := frozen(t)
	a, err := verify(t, data)
	faulttest.Must(t, err)
	// The step is shorter than any chunk. Checking every byte would take seconds.
	for at := len(data) - 1; at >= 0; at -= 8 {
		_, err := verify(t, data[:at])
		faulttest.Want(t, err, fault.Unverified, "cut off")

		changed := slices.Clone(data)
		changed[at] ^= 0x40
		_, err = verify(t, changed)
		faulttest.Want(t, err, fault.Unverified, "archive")

		// As if the file had changed between the two readings.
		if lines, err := read(t, a, changed, keys); err == nil || !slices.Equal(lines, frozenKeys[:len(lines)]) {
			t.Fatalf("with byte %d changed: %q, %v", at, lines, err)
		}
	}
	_, err = verify(t, append(slices.Clone(data), 0))
	faulttest.Want(t, err, fault.Unverified, "follow its end")
	_, err = verify(t, bytes.Replace(data, []byte("archive 1"), []byte("archive 2"), 1))
	faulttest.Want(t, err, fault.Invalid, "newer")
}

// The fuzzer cannot sign, so whatever verifies under the frozen root is the frozen archive.
func FuzzVerify(f *testing.F) {
	data, _ := frozen(f)
	root, err := pki.ReadTrust("testdata/root.crt")
	faulttest.Must(f, err)
	f.Add(data)
	f.Add([]byte("orthant archive 1\n\xff\xff\xff\xff"))
	f.Fuzz(func(t *testing.T, input []byte) {
		_, err := archive.Verify(t.Context(), bytes.NewReader(input), archive.Origin{Pinned: root})
		if err == nil && !bytes.Equal(input, data) {
			t.Error("another archive verified")
		}
		if err != nil && fault.KindOf(err) != fault.Unverified && fault.KindOf(err) != fault.Invalid {
			t.Errorf("%v is of the kind %v", err, fault.KindOf(err))
		}
	})
}
