package logdir

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/zstd"
	"golang.org/x/mod/sumdb/tlog"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
)

func TestProofsNeedOnlyTheSegmentsThatAreKept(t *testing.T) {
	dir, firsts := Dir(t.TempDir()), []uint64{0, 1, 6, 7, 16, 27, 45}
	var tree Tree
	roots := []tlog.Hash{tree.Root()}
	for i, first := range firsts[:len(firsts)-1] {
		hashes := tree.AppendPeaks(nil)
		for tree.Size < firsts[i+1] {
			hashes = tree.Add(tlog.RecordHash(fmt.Append(nil, tree.Size)), hashes)
			roots = append(roots, tree.Root())
		}
		if disktest.Write(t, hashes, dir.Hashes(first)); int64(len(hashes)) != HashesSize(first, tree.Size) {
			t.Errorf("the segment at %d has %d bytes of hashes", first, len(hashes))
		}
	}
	for kept := firsts[:len(firsts)-1]; len(kept) > 0; kept = kept[1:] {
		faulttest.Must(t, dir.RemoveBefore(kept[0]))
		for old := max(kept[0], 1); old <= tree.Size; old++ {
			for size := old; size <= tree.Size; size++ {
				proof, err := dir.Prove(kept, old, size)
				if err = errors.Join(err, tlog.CheckTree(proof, int64(size), roots[size], int64(old), roots[old])); err != nil { //nolint:gosec // a few dozen
					t.Fatalf("%d to %d, from %d: %v", old, size, kept[0], err)
				}
			}
		}
	}
}

func someLines(count int) (lines []byte) {
	for i := range count {
		lines = fmt.Appendf(lines, "%s%s\"%s%d,}\n", LinePrefix, time.Unix(int64(i), 0).UTC().Format(TimeLayout), SeqPrefix, i)
	}
	return lines
}

func TestAPackedSegmentReadsAsThePlainOne(t *testing.T) {
	random, all := rand.New(rand.NewPCG(1, 2)), someLines(9000) //nolint:gosec // seeded, so that a failure repeats
	for _, size := range []int{0, 1, blockSize, blockSize + 1, len(all)} {
		dir, plain := Dir(t.TempDir()), all[:size]
		disktest.Write(t, plain, dir.Lines(7))
		packed, err := dir.Pack(7)
		faulttest.Must(t, errors.Join(err, os.Remove(dir.Lines(7))))
		if firsts, _ := dir.Segments(); !packed || len(firsts) != 1 || !dir.Has(7) || disktest.Read(t, dir.File("FORMAT")) != "orthant-audit 2\n" {
			t.Errorf("%d bytes: the segments are %v", size, firsts)
		}
		s, err := dir.Open(7)
		faulttest.Must(t, err)
		for range 50 {
			offset, got := random.IntN(size+2), make([]byte, random.IntN(2*blockSize))
			n, err := s.ReadAt(got, int64(offset))
			if want := plain[min(offset, size):min(offset+len(got), size)]; !bytes.Equal(got[:n], want) || err != nil && !errors.Is(err, io.EOF) {
				t.Fatalf("%d bytes: at %d, read %d of %d: %v", size, offset, n, len(want), err)
			}
		}
		faulttest.Must(t, s.Close())
		// As any tool for the format reads it.
		stream, err := zstd.NewReader(strings.NewReader(disktest.Read(t, dir.Packed(7))))
		faulttest.Must(t, err)
		if whole, err := io.ReadAll(stream); err != nil || !bytes.Equal(whole, plain) {
			t.Errorf("%d bytes unpack to %d: %v", size, len(whole), err)
		}
		if stream.Close(); size == len(all) && (dir.Begins(7).Unix() != 0 || dir.Ends(7).Unix() != 8999) {
			t.Errorf("it spans %s to %s", dir.Begins(7), dir.Ends(7))
		}
	}
}

// A damaged file is reported as that, and never read past a segment's size.
func FuzzPacked(f *testing.F) {
	packed, err := pack(bytes.NewReader(someLines(20)))
	faulttest.Must(f, err)
	f.Add(packed)
	f.Add(packed[1:])
	f.Add(append([]byte("x"), packed[1:]...))
	f.Fuzz(func(t *testing.T, data []byte) {
		lines, err := unpack(io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))))
		if err == nil {
			var size int64
			if size, err = io.Copy(io.Discard, lines); size > MaxSegment {
				t.Fatalf("it holds %d bytes", size)
			}
		}
		if err != nil {
			faulttest.Want(t, err, fault.Unverified, "damaged")
		}
	})
}
