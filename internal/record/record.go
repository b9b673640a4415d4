// Package record signs and checks the immutable records that a key is made of.
//
// A key has a register for its value, one for its access list and one for proposals
// of its next value. Each part of an upload has its own. A register holds the
// greatest record that it was given. A [Record] has passed its checks: the only
// ways to get one are to sign it, [Verify] and [Restore]. Whether its author had the
// right to write it is the replicas' question, not this package's.
//
// A Record is safe for concurrent use, and nothing that it returns may be modified.
package record

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"strconv"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/delegation"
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
	// The longest key, names, content type and completions, with room to spare.
	maxHeader = 4 << 10

	// MaxContent is the largest value. Its chunks fill most of a manifest.
	MaxContent = 1 << 40
	// SkewMargin is how far clocks may differ before an expired value's body is missed.
	SkewMargin = 5 * time.Minute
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

// Compare orders stamps.
func (s Stamp) Compare(other Stamp) int {
	return cmp.Or(
		cmp.Compare(s.Counter, other.Counter), cmp.Compare(s.Writer, other.Writer), cmp.Compare(s.Nonce, other.Nonce), cmp.Compare(s.Step, other.Step))
}

// Content is the value as its users see it.
type Content struct {
	Size   int64
	SHA256 [sha256.Size]byte // of a sealed value's ciphertext, so that it gives no guess away
	Sealed bool
	Upload UploadID // zero unless it has chunks
}

// InManifest reports whether the record's body is a manifest, and not the value itself.
func (c Content) InManifest() bool { return c.Sealed || c.Upload != UploadID{} }

// Agency says for whom a gateway has written. It is zero for a writer's own record.
type Agency struct {
	User  pki.Name
	Proof delegation.Proof
}

// Header is the signed part of a record.
type Header struct {
	Key         acl.Key
	Kind        wire.Kind
	Stamp       Stamp
	Writer      pki.Name
	WriterKey   pki.PublicKey
	Agency      Agency
	SHA256      [sha256.Size]byte // of the body
	Size        int64             // likewise
	Content     Content
	ContentType string
	Time        time.Time
	Expires     time.Time // zero for never
	Part        Part      // of a chunk or a pulse
}

// Owner returns whose key the record is, or is a part of.
func (h *Header) Owner() pki.Name { return cmp.Or(h.Part.Parent, h.Key).Owner() }

// Record is a checked record, with or without its body. A nil *Record is an
// empty register, and is older than any other.
type Record struct {
	*Header
	digest      Digest
	signed      *wire.Record
	list        acl.List
	completions []*wire.Completion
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
	return cmp.Or(a.Stamp.Compare(b.Stamp), a.Ballot().Compare(b.Ballot()), bytes.Compare(a.digest[:], b.digest[:]))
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
	return r.with(func(signed *wire.Record) { signed.Doubted = doubted })
}

// WithoutBody returns the record as it is shown where only its header is wanted.
func (r *Record) WithoutBody() *Record {
	if len(r.Wire().GetBody()) == 0 || r.Kind == wire.Kind_KIND_ACCESS {
		return r
	}
	return r.with(func(signed *wire.Record) { signed.Body = nil })
}

// Fits reports whether body is the one that was signed.
func (r *Record) Fits(body []byte) bool {
	return int64(len(body)) == r.Size && sha256.Sum256(body) == r.SHA256
}

// WithBody returns the record with a body which fits, or was kept in authenticated storage.
func (r *Record) WithBody(body []byte) *Record {
	return r.with(func(signed *wire.Record) { signed.Body = body })
}

// with returns a copy that shares all that edit does not replace.
func (r *Record) with(edit func(*wire.Record)) *Record {
	edited := &struct { // in one allocation
		Record
		wire wire.Record
	}{Record: *r}
	old, signed := r.signed, &edited.wire
	signed.Header, signed.Signature, signed.Batch, signed.Body = old.GetHeader(), old.GetSignature(), old.GetBatch(), old.GetBody()
	signed.Doubted, signed.Endorsement = old.GetDoubted(), old.GetEndorsement()
	edit(signed)
	edited.signed = signed
	return &edited.Record
}

// RegisterOf returns the register that committed records of a kind go to.
func RegisterOf(kind wire.Kind) wire.Register {
	switch kind {
	case wire.Kind_KIND_ACCESS:
		return wire.Register_REGISTER_ACCESS
	case wire.Kind_KIND_CHUNK, wire.Kind_KIND_PULSE:
		return wire.Register_REGISTER_PART
	default:
		return wire.Register_REGISTER_VALUE
	}
}

// Register returns the register that the record goes to.
func (r *Record) Register() wire.Register {
	if r.signed.GetEndorsement().GetBallot() != nil {
		return wire.Register_REGISTER_PROPOSAL
	}
	return RegisterOf(r.Kind)
}

// Digest returns the record's identity.
func (r *Record) Digest() Digest { return r.digest }

// Is reports whether signed has this record's header and ballot. Nothing else of
// signed is checked, so go on with r.
func (r *Record) Is(signed *wire.Record) bool {
	return bytes.Equal(r.Wire().GetHeader(), signed.GetHeader()) && r.Ballot() == BallotOf(signed.GetEndorsement().GetBallot())
}

// Version names the record for people and logs.
func (r *Record) Version() string {
	if r == nil {
		return ""
	}
	text := strconv.AppendUint(make([]byte, 0, 64), r.Stamp.Counter, 10)
	if r.Stamp.Step > 0 {
		text = strconv.AppendUint(append(text, '.'), r.Stamp.Step, 10)
	}
	return string(hex.AppendEncode(append(text, '-'), r.digest[:8]))
}

// Live reports whether the record is a value that has not expired at now.
func (r *Record) Live(now time.Time) bool {
	return r != nil && r.Kind == wire.Kind_KIND_VALUE && !r.Expired(now)
}

// Expired reports whether the record is a value whose time is up.
func (r *Record) Expired(now time.Time) bool {
	return r != nil && !r.Expires.IsZero() && !now.Before(r.Expires)
}

// Storable reports whether the record has all that a replica keeps: an expired value
// needs no body.
func (r *Record) Storable(now time.Time) bool { return r.Whole() || r.Expired(now) }

// Whole reports whether the body is at hand. An access list always is.
func (r *Record) Whole() bool { return r == nil || int64(len(r.signed.GetBody())) == r.Size }

// List returns the readers and writers in an access record. One in doubt admits nobody.
func (r *Record) List() acl.List {
	if r == nil || r.Doubted() {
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
