package audit

import (
	"crypto/sha256"
	"io"
	"math/bits"
	"slices"

	"golang.org/x/mod/sumdb/tlog"
)

// tree is as much of a Merkle tree as it takes to extend it.
type tree struct {
	size  uint64
	peaks []tlog.Hash // roots of the full subtrees, one for each set bit of size, largest first
}

// readTree reads what appendPeaks wrote of a tree of this size.
func readTree(r io.Reader, size uint64) (tree, error) {
	t := tree{size: size, peaks: make([]tlog.Hash, bits.OnesCount64(size))}
	for i := range t.peaks {
		if _, err := io.ReadFull(r, t.peaks[i][:]); err != nil {
			return tree{}, err
		}
	}
	return t, nil
}

func (t *tree) appendPeaks(hashes []byte) []byte {
	for _, peak := range t.peaks {
		hashes = append(hashes, peak[:]...)
	}
	return hashes
}

func (t *tree) clone() tree { return tree{t.size, slices.Clone(t.peaks)} }

// add extends t by a leaf, and appends to hashes what [tlog.StoredHashes] would
// return: the leaf's hash, then that of each subtree which it completes.
func (t *tree) add(leaf, hashes []byte) []byte {
	hash := tlog.RecordHash(leaf)
	hashes = append(hashes, hash[:]...)
	t.size++
	for range bits.TrailingZeros64(t.size) {
		last := len(t.peaks) - 1
		hash, t.peaks = tlog.NodeHash(t.peaks[last], hash), t.peaks[:last]
		hashes = append(hashes, hash[:]...)
	}
	t.peaks = append(t.peaks, hash)
	return hashes
}

func (t *tree) root() tlog.Hash {
	if t.size == 0 {
		return sha256.Sum256(nil)
	}
	last := len(t.peaks) - 1
	root := t.peaks[last]
	for _, peak := range slices.Backward(t.peaks[:last]) {
		root = tlog.NodeHash(peak, root)
	}
	return root
}
