package logdir

import (
	"cmp"
	"fmt"
	"math/bits"
	"os"
	"slices"

	"golang.org/x/mod/sumdb/tlog"
)

// HashesSize returns the length of the hashes of a segment with the events from first to before end.
func HashesSize(first, end uint64) int64 {
	return tlog.HashSize * (int64(bits.OnesCount64(first)) + stored(end) - stored(first))
}

func stored(events uint64) int64 { return tlog.StoredHashCount(int64(events)) } //nolint:gosec // a seq has 63 bits

// Prove returns the proof that the first size events continue the first old ones. The log's
// segments are firsts, and must reach back to old.
func (d Dir) Prove(firsts []uint64, old, size uint64) (tlog.TreeProof, error) {
	return tlog.ProveTree(int64(size), int64(old), tlog.HashReaderFunc(func(indexes []int64) ([]tlog.Hash, error) { //nolint:gosec // likewise
		hashes := make([]tlog.Hash, len(indexes))
		for i, index := range indexes {
			first, offset, found := locate(firsts, index)
			if !found {
				return nil, fmt.Errorf("the hashes of event %d are gone", old)
			}
			file, err := os.Open(d.Hashes(first))
			if err != nil {
				return nil, err
			}
			_, err = file.ReadAt(hashes[i][:], offset)
			if err := cmp.Or(err, file.Close()); err != nil {
				return nil, fmt.Errorf("read %s: %w", file.Name(), err)
			}
		}
		return hashes, nil
	}))
}

// locate finds a subtree's hash in the segment whose event completed it, or else among the
// peaks that the oldest segment starts with.
func locate(firsts []uint64, index int64) (first uint64, offset int64, found bool) {
	level, n := tlog.SplitStoredHashIndex(index)
	end := uint64(n+1) << level //nolint:gosec // it is not negative
	if next, _ := slices.BinarySearch(firsts, end); next > 0 {
		first = firsts[next-1]
		return first, HashesSize(first, first) + tlog.HashSize*(index-stored(first)), true
	}
	first = firsts[0]
	isPeak := first>>level&1 == 1 && first>>level<<level == end
	return first, int64(tlog.HashSize * bits.OnesCount64(first>>(level+1))), isPeak
}
