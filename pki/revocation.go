package pki

import (
	"bytes"
	"crypto/sha256"
	"crypto/x509"
	"encoding/asn1"
	"errors"
	"math/big"
	"slices"

	"golang.org/x/mod/sumdb/tlog"

	"example.com/orthant/internal/fault"
)

// The most that RFC 5280 allows.
const serialSize = 20

// ErrRevoked marks the refusal of a key that the CA has revoked.
var ErrRevoked = errors.New("revoked")

// KeyID is the start of a key's SHA-256, less the first bit. It is also the start of the
// serial number of each of the key's certificates, so that a standard CRL revokes keys.
type KeyID [12]byte

// ID returns the key's id.
func (k PublicKey) ID() KeyID {
	sum := sha256.Sum256(k[:])
	sum[0] &= 0x7f // a serial number is positive
	return KeyID(sum[:])
}

// Serial returns the serial number of one of the key's certificates.
func (id KeyID) Serial(random [serialSize - len(KeyID{})]byte) *big.Int {
	return new(big.Int).SetBytes(append(id[:], random[:]...))
}

// KeyIDOf returns the key that a serial number names.
func KeyIDOf(serial *big.Int) KeyID {
	if serial.BitLen() > 8*serialSize {
		return KeyID{}
	}
	return KeyID(serial.FillBytes(make([]byte, serialSize)))
}

func compareKeys(a, b KeyID) int { return bytes.Compare(a[:], b[:]) }

func keysOf(entries []x509.RevocationListEntry) []KeyID {
	keys := make([]KeyID, len(entries))
	for i, entry := range entries {
		keys[i] = KeyIDOf(entry.SerialNumber)
	}
	slices.SortFunc(keys, compareKeys)
	return slices.Compact(keys)
}

// Revokes reports whether the newest known bulletin revokes a key.
func (t *Trust) Revokes(key KeyID) bool {
	_, found := slices.BinarySearchFunc(t.published.keys, key, compareKeys)
	return found
}

// RevokedKeys returns all that it revokes. Do not modify them.
func (t *Trust) RevokedKeys() []KeyID { return t.published.keys }

// Revoked returns the error for an identity whose key is revoked. It matches [ErrRevoked].
func Revoked(name Name) error {
	return fault.Denied.Errorf("%s has been %w", name, ErrRevoked).WithHint("ca token --replace gives the name a new key")
}

// revocationProof shows that one key is in a bulletin, in about a kilobyte however long that is.
type revocationProof struct {
	Key       []byte
	Index     int64
	Path      [][]byte
	Summary   []byte
	Signature []byte
	Issuer    []byte
}

// ProveRevoked returns the proof that [Trust.CheckRevoked] takes.
func (t *Trust) ProveRevoked(key KeyID) ([]byte, error) {
	index, found := slices.BinarySearchFunc(t.published.keys, key, compareKeys)
	if !found {
		return nil, fault.NotFound.Errorf("the key is not revoked")
	}
	tree := treeOf(t.published.keys)
	path, err := tlog.ProveRecord(tree.size, int64(index), tree)
	if err != nil {
		return nil, err
	}
	proof := revocationProof{key[:], int64(index), nil, t.published.annex.Summary, t.published.annex.Signature, t.lineage[t.Rotations()].Issuer.Raw}
	for _, hash := range path {
		proof.Path = append(proof.Path, hash[:])
	}
	return asn1.Marshal(proof)
}

// CheckRevoked returns the key that a proof shows the present issuer to have revoked.
func (t *Trust) CheckRevoked(encoded []byte) (KeyID, error) {
	bad := fault.Unverified.Errorf("bad proof of a revocation")
	var proof revocationProof
	if decodeDER(encoded, &proof) != nil || len(proof.Key) != len(KeyID{}) {
		return KeyID{}, bad
	}
	issuer, err := parseIssuer(proof.Issuer, t.Root())
	if err != nil || t.Rotations() > 0 && !issuer.Equal(t.lineage[t.Rotations()].Issuer) {
		return KeyID{}, fault.Conflict.Errorf("the revocation is not by the present issuer")
	}
	said, err := t.openSummary(issuer, proof.Summary, proof.Signature)
	if err != nil || slices.ContainsFunc(append(proof.Path, said.Tree), func(hash []byte) bool { return len(hash) != tlog.HashSize }) {
		return KeyID{}, bad
	}
	var path tlog.RecordProof
	for _, hash := range proof.Path {
		path = append(path, tlog.Hash(hash))
	}
	if tlog.CheckRecord(path, said.Keys, tlog.Hash(said.Tree), proof.Index, tlog.RecordHash(proof.Key)) != nil {
		return KeyID{}, bad
	}
	return KeyID(proof.Key), nil
}

// tree is an RFC 6962 tree in memory, where no read fails.
type tree struct {
	size   int64
	hashes []tlog.Hash
}

func treeOf(keys []KeyID) (t tree) {
	for _, key := range keys {
		added, _ := tlog.StoredHashes(t.size, key[:], t)
		t = tree{t.size + 1, append(t.hashes, added...)}
	}
	return t
}

func (t tree) root() tlog.Hash {
	root, _ := tlog.TreeHash(t.size, t)
	return root
}

func (t tree) ReadHashes(indexes []int64) ([]tlog.Hash, error) {
	hashes := make([]tlog.Hash, len(indexes))
	for i, index := range indexes {
		hashes[i] = t.hashes[index]
	}
	return hashes, nil
}
