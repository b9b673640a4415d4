package logdir

import (
	"crypto/sha256"
	"io"
	"math/bits"
	"slices"

	"golang.org/x/mod/sumdb/tlog"
)

// Tree is as much of a Merkle tree as it takes to extend it.
type Tree struct {
	Size  uint64
	peaks []tlog.Hash // roots of the full subtrees, one for each set bit of Size, largest first
}

// ReadTree reads what [Tree.AppendPeaks] wrote of a tree of this size.
func ReadTree(r io.Reader, size uint64) (Tree, error) {
	t := Tree{Size: size, peaks: make([]tlog.Hash, bits.OnesCount64(size))}
	for i := range t.peaks {
		if _, err := io.ReadFull(r, t.peaks[i][:]); err != nil {
			return Tree{}, err
		}
	}
	return t, nil
}

// AppendPeaks appends the start of the hashes file of a segment that follows t.
func (t *Tree) AppendPeaks(hashes []byte) []byte {
	for _, peak := range t.peaks {
		hashes = append(hashes, peak[:]...)
	}
	return hashes
}

// Clone returns a tree that grows apart from t.
func (t *Tree) Clone() Tree { return Tree{t.Size, slices.Clone(t.peaks)} }

// Add extends t by a leaf's hash, and appends to hashes what [tlog.StoredHashes] would
// return: that hash, then the one of each subtree which it completes.
func (t *Tree) Add(hash tlog.Hash, hashes []byte) []byte {
	hashes = append(hashes, hash[:]...)
	t.Size++
	for range bits.TrailingZeros64(t.Size) {
		last := len(t.peaks) - 1
		hash, t.peaks = tlog.NodeHash(t.peaks[last], hash), t.peaks[:last]
		hashes = append(hashes, hash[:]...)
	}
	t.peaks = append(t.peaks, hash)
	return hashes
}

// Root returns the hash of the whole tree.
func (t *Tree) Root() tlog.Hash {
	if t.Size == 0 {
		return sha256.Sum256(nil)
	}
	last := len(t.peaks) - 1
	root := t.peaks[last]
	for _, peak := range slices.Backward(t.peaks[:last]) {
		root = tlog.NodeHash(peak, root)
	}
	return root
}
