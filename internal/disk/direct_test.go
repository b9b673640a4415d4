package disk_test

import (
	"bytes"
	"crypto/rand"
	"os"
	"path/filepath"
	"testing"

	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/fault/faulttest"
)

func TestLargeFilesAreOrdinaryOnesAtAnySizeAndAlignment(t *testing.T) {
	path, noise := filepath.Join(t.TempDir(), "file"), make([]byte, 2<<20)
	rand.Read(noise)
	for _, size := range []int{0, 1, 256<<10 - 1, 256 << 10, 1<<20 + 41} {
		for offset := range 2 {
			data := noise[offset:][:size]
			faulttest.Must(t, disk.ReplaceLarge(path, data, disk.Secret))
			for _, read := range []func(string) ([]byte, error){disk.ReadLarge, os.ReadFile} {
				if got, err := read(path); err != nil || !bytes.Equal(got, data) {
					t.Errorf("%d bytes from offset %d came back as %d others: %v", size, offset, len(got), err)
				}
			}
		}
	}
}
