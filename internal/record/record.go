// Package record signs and checks the immutable records that a key is made of.
//
// A key has two registers, its value and its access list, and each holds the
// greatest record that it was given. A [Record] has passed its checks: the only
// ways to get one are [Sign], [Verify] and [Restore]. Whether its writer had the
// right to write it is the replicas' question, not this package's.
//
// A Record is safe for concurrent use, and nothing that it returns may be modified.
package record

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"fmt"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

const (
	version = 1
	purpose = pki.Purpose("record")

	// MaxBody lets a record travel in one bulk call, and be held in memory.
	MaxBody = 16 << 20
	// Two full lists of the longest group entries take 142 KiB.
	maxListBody = 160 << 10
	// RFC 6838 allows 255 bytes for a type and subtype; this leaves room for parameters.
	maxContentType = 512
	// The longest key, names and content type, with room to spare.
	maxHeader = 2 << 10
	// Keeps a Merkle path to 16 hashes.
	maxBatch = 1 << 16
)

// Digest identifies a record: it is the hash of its header.
type Digest [sha256.Size]byte

// Stamp is a per-register Lamport clock.
type Stamp struct {
	Counter uint64
	Writer  pki.Name
	Nonce   uint64
	Step    uint64
}

// StampOf reads a stamp off the wire. A missing one is zero.
func StampOf(stamp *wire.Stamp) Stamp {
	return Stamp{stamp.GetCounter(), pki.Name(stamp.GetWriter()), stamp.GetNonce(), stamp.GetStep()}
}

// Wire returns the stamp as it is sent.
func (s Stamp) Wire() *wire.Stamp {
	return &wire.Stamp{Counter: s.Counter, Writer: string(s.Writer), Nonce: s.Nonce, Step: s.Step}
}

// Header is the signed part of a record.
type Header struct {
	Key         acl.Key
	Kind        wire.Kind
	Stamp       Stamp
	Writer      pki.Name
	WriterKey   pki.PublicKey
	SHA256      [sha256.Size]byte
	Size        int64
	ContentType string
	Time        time.Time
	Expires     time.Time // zero for never
}

// Record is a checked record, with or without its body. A nil *Record is an
// empty register, and is older than any other.
type Record struct {
	Header
	digest Digest
	signed *wire.Record
	list   acl.List
}

// Compare orders the records of one register. The digest breaks the tie that a
// writer makes by signing two records with one stamp.
func Compare(a, b *Record) int {
	switch {
	case a == b:
		return 0
	case a == nil:
		return -1
	case b == nil:
		return +1
	}
	return cmp.Or(
		cmp.Compare(a.Stamp.Counter, b.Stamp.Counter),
		cmp.Compare(a.Stamp.Writer, b.Stamp.Writer),
		cmp.Compare(a.Stamp.Nonce, b.Stamp.Nonce),
		cmp.Compare(a.Stamp.Step, b.Stamp.Step),
		bytes.Compare(a.digest[:], b.digest[:]),
	)
}

// Supersedes reports whether r should take the place of held.
func (r *Record) Supersedes(held *Record) bool {
	order := Compare(r, held)
	return order > 0 || order == 0 && held.Doubted() && !r.Doubted()
}

// Doubted reports whether a replica keeps the record only because it could not rule
// out that it was acknowledged. Such a record is shown to no reader.
func (r *Record) Doubted() bool { return r.Wire().GetDoubted() }

// WithDoubt returns the record with that mark set or cleared.
func (r *Record) WithDoubt(doubted bool) *Record {
	if r.Doubted() == doubted {
		return r
	}
	marked := *r
	marked.signed = &wire.Record{
		Header: r.signed.GetHeader(), Signature: r.signed.GetSignature(), Batch: r.signed.GetBatch(), Body: r.signed.GetBody(), Doubted: doubted,
	}
	return &marked
}

// RegisterOf returns the register that records of a kind go to.
func RegisterOf(kind wire.Kind) wire.Register {
	if kind == wire.Kind_KIND_ACCESS {
		return wire.Register_REGISTER_ACCESS
	}
	return wire.Register_REGISTER_VALUE
}

// Register returns the register that the record goes to.
func (r *Record) Register() wire.Register { return RegisterOf(r.Kind) }

// Digest returns the record's identity.
func (r *Record) Digest() Digest { return r.digest }

// Is reports whether signed has this record's header. Nothing else of signed is
// checked, so go on with r.
func (r *Record) Is(signed *wire.Record) bool {
	return bytes.Equal(r.Wire().GetHeader(), signed.GetHeader())
}

// Version names the record for people and logs.
func (r *Record) Version() string {
	if r == nil {
		return ""
	}
	return fmt.Sprintf("%d-%x", r.Stamp.Counter, r.digest[:8])
}

// Live reports whether the record is a value that has not expired at now.
func (r *Record) Live(now time.Time) bool {
	return r != nil && r.Kind == wire.Kind_KIND_VALUE && (r.Expires.IsZero() || now.Before(r.Expires))
}

// Whole reports whether the body is at hand. An access list always is.
func (r *Record) Whole() bool { return r == nil || int64(len(r.signed.GetBody())) == r.Size }

// List returns the readers and writers in an access record.
func (r *Record) List() acl.List {
	if r == nil {
		return acl.List{}
	}
	return r.list
}

// Wire returns the record as it is sent and stored.
func (r *Record) Wire() *wire.Record {
	if r == nil {
		return nil
	}
	return r.signed
}
