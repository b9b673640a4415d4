package record

import (
	"encoding/binary"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"example.com/orthant/internal/convoy"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

const (
	// A reader takes paths of up to 16 hashes.
	maxBatch = 1 << 16
	// A signer makes those of up to six. Beyond that the signature's cost is lost in the rest.
	signedAtOnce = 64
)

// Signer gives the records that are made at the same time one signature, which spares each
// replica and reader all checks but one. It is safe for concurrent use.
type Signer struct {
	writer func() *pki.Credential
	convoy *convoy.Convoy[*Record]
}

// NewSigner returns the signer of a writer, whose credential may be renewed.
func NewSigner(writer func() *pki.Credential) *Signer {
	return &Signer{writer, convoy.New(signedAtOnce, func(records []*Record) error { return signTogether(writer(), purpose, records) })}
}

// Sign is [Sign], along with whatever else is being signed.
func (s *Signer) Sign(draft Draft, counter uint64, now time.Time) (*Record, error) {
	r, err := draft.unsigned(s.writer(), counter, now)
	if err == nil {
		err = s.convoy.Join(r)
	}
	if err != nil {
		return nil, err
	}
	return r, nil
}

// signTogether signs the root of the records' tree, and gives each its path.
func signTogether(writer *pki.Credential, purpose pki.Purpose, records []*Record) error {
	level, paths := make([]tlog.Hash, len(records)), make([][]byte, len(records))
	for i, r := range records {
		level[i] = tlog.Hash(r.digest)
	}
	// In the tree of RFC 6962, a last node that has no sibling moves up as it is.
	for height := 0; len(level) > 1; height++ {
		for i := range paths {
			if sibling := i>>height ^ 1; sibling < len(level) {
				paths[i] = append(paths[i], level[sibling][:]...)
			}
		}
		for i := 0; i < len(level); i += 2 {
			if level[i/2] = level[i]; i+1 < len(level) {
				level[i/2] = tlog.NodeHash(level[i], level[i+1])
			}
		}
		level = level[:(len(level)+1)/2]
	}
	size, root := uint32(len(records)), level[0] //nolint:gosec // they are a few
	signature, err := writer.Sign(purpose, signedTree(size, root))
	for i, r := range records {
		if r.signed.Signature = signature; size > 1 {
			r.signed.Batch = &wire.Batch{Size: size, Index: uint32(i), Root: root[:], Path: paths[i]}
		}
	}
	return err
}

// signedTree is the message that a record's signature covers. A lone header is
// a tree of one leaf.
func signedTree(size uint32, root tlog.Hash) []byte {
	return append(binary.BigEndian.AppendUint32(make([]byte, 0, 4+len(root)), size), root[:]...)
}

// treeOf returns that message for a header which is said to be in batch.
func treeOf(leaf Digest, batch *wire.Batch) ([]byte, error) {
	if batch == nil {
		return signedTree(1, tlog.Hash(leaf)), nil
	}
	hashes := batch.GetPath()
	if batch.GetSize() > maxBatch || len(batch.GetRoot()) != tlog.HashSize || len(hashes)%tlog.HashSize != 0 || len(hashes) > maxHeader {
		return nil, errNotInBatch
	}
	path := make(tlog.RecordProof, len(hashes)/tlog.HashSize)
	for i := range path {
		path[i] = tlog.Hash(hashes[i*tlog.HashSize:])
	}
	root := tlog.Hash(batch.GetRoot())
	if tlog.CheckRecord(path, int64(batch.GetSize()), root, int64(batch.GetIndex()), tlog.Hash(leaf)) != nil {
		return nil, errNotInBatch
	}
	return signedTree(batch.GetSize(), root), nil
}

var errNotInBatch error = fault.Unverified.Errorf("the record is not in the batch that was signed")
