package journal

import (
	"bytes"
	"errors"
	"io/fs"
	"path/filepath"
	"slices"
	"testing"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
)

// The entries of testdata/three.
var three = [][]byte{[]byte("first"), {}, []byte("third\x00entry")}

func frozen(t testing.TB) []byte { return []byte(disktest.Read(t, "testdata", "three")) }

func wantEntries(t *testing.T, path string, offset int64, want ...[]byte) (end int64) {
	t.Helper()
	got, end, err := Read(path, offset)
	faulttest.Must(t, err)
	if !slices.EqualFunc(got, want, bytes.Equal) || end != offset+sizeOf(want) {
		t.Fatalf("read %q up to byte %d, want %q", got, end, want)
	}
	return end
}

func sizeOf(entries [][]byte) (size int64) {
	for _, entry := range entries {
		size += Size(entry)
	}
	return size
}

func TestFrozenJournalIsReadAndWrittenAlike(t *testing.T) {
	wantEntries(t, filepath.Join("testdata", "three"), 0, three...)

	path := filepath.Join(t.TempDir(), "journal")
	middle, err := Write(path, 0, three[0])
	faulttest.Must(t, err)
	end, err := Write(path, middle, three[1:]...)
	faulttest.Must(t, err)
	if got := disktest.Read(t, path); got != string(frozen(t)) || end != int64(len(got)) {
		t.Fatalf("wrote %x up to byte %d", got, end)
	}
	wantEntries(t, path, middle, three[1:]...)
	wantEntries(t, path, end)
}

func TestMissingFileIsEmptyOnlyFromItsStart(t *testing.T) {
	dir := t.TempDir()
	defer disktest.Unchanged(t, dir)()
	path := filepath.Join(dir, "journal")
	wantEntries(t, path, 0)
	_, _, errRead := Read(path, 17)
	_, errWrite := Write(path, 17, three[0])
	if !errors.Is(errRead, fs.ErrNotExist) || !errors.Is(errWrite, fs.ErrNotExist) {
		t.Fatalf("read: %v, write: %v", errRead, errWrite)
	}
}

func TestCrashAtAnyByteKeepsTheWholeEntries(t *testing.T) {
	data, dir, next := frozen(t), t.TempDir(), []byte("n")
	for cut := range data {
		zeroed := append(slices.Clone(data[:cut]), make([]byte, len(data)-cut)...)
		for _, torn := range [][]byte{data[:cut], zeroed} {
			whole := three
			for !bytes.HasPrefix(torn, data[:sizeOf(whole)]) {
				whole = whole[:len(whole)-1]
			}
			path := disktest.Write(t, torn, dir, "journal")
			_, err := Write(path, wantEntries(t, path, 0, whole...), next)
			faulttest.Must(t, err)
			if end := wantEntries(t, path, 0, append(slices.Clone(whole), next)...); end != int64(len(disktest.Read(t, path))) {
				t.Fatalf("cut at %d: torn bytes are left after byte %d", cut, end)
			}
		}
	}
}

func TestAnyFlippedBitIsReportedAsDamage(t *testing.T) {
	dir := t.TempDir()
	for bit := range 8 * len(frozen(t)) {
		data := frozen(t)
		data[bit/8] ^= 1 << (bit % 8)
		_, _, err := Read(disktest.Write(t, data, dir, "journal"), 0)
		faulttest.Want(t, err, fault.Unverified, "is damaged at byte")
	}
}

func TestZerosBeforeAnEntryAreDamage(t *testing.T) {
	data := frozen(t)
	clear(data[Size(three[0]):sizeOf(three[:2])])
	_, _, err := Read(disktest.Write(t, data, t.TempDir(), "journal"), 0)
	faulttest.Want(t, err, fault.Unverified, "at byte 17")
}

func TestWriteLeavesNoHoleInAFileThatShrank(t *testing.T) {
	dir := t.TempDir()
	path := disktest.Write(t, frozen(t)[:Size(three[0])], dir, "journal")
	defer disktest.Unchanged(t, dir)()
	_, err := Write(path, sizeOf(three), three[0])
	faulttest.Want(t, err, fault.Unverified, "has lost entries")
}

func FuzzParse(f *testing.F) {
	f.Add(frozen(f))
	f.Add(append(frozen(f)[:40], make([]byte, 30)...))
	f.Fuzz(func(t *testing.T, data []byte) {
		entries, length, _ := parse(data)
		again, lengthAgain, intact := parse(data[:length])
		if length != sizeOf(entries) || !intact || lengthAgain != length || !slices.EqualFunc(entries, again, bytes.Equal) {
			t.Fatalf("%q in %d bytes, then %q in %d", entries, length, again, lengthAgain)
		}
	})
}
