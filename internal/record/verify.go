package record

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// ErrUnknownWriter is no proof of forgery: the reader may be behind on the ledger.
var ErrUnknownWriter = fault.Unavailable.Errorf("the record's writer is not in the ledger")

// Registry knows which key belongs to which name.
type Registry interface {
	Trust() *pki.Trust
	Identity(pki.Name) (pki.Identity, bool)
}

// Verify checks a record from outside that should belong to key. A value's body
// may be missing; see [Record.Whole]. An error of kind fault.Unverified shows
// that whoever sent the record is dishonest.
func Verify(registry Registry, key acl.Key, signed *wire.Record) (*Record, error) {
	r, err := Restore(signed)
	if errors.Is(err, wire.ErrNewer) {
		return nil, fmt.Errorf("the record was %w", err)
	}
	if err != nil {
		return nil, fault.Unverified.Errorf("bad record: %w", err)
	}
	if r.Key != key {
		return nil, fault.Unverified.Errorf("the record belongs to another key")
	}
	if r.Whole() && sha256.Sum256(signed.GetBody()) != r.SHA256 {
		return nil, fault.Unverified.Errorf("the record's body does not match its hash")
	}
	tree, err := treeOf(r.digest, signed.GetBatch())
	if err != nil {
		return nil, err
	}
	if err := registry.Trust().CheckSignature(r.WriterKey, purpose, tree, signed.GetSignature()); err != nil {
		return nil, err
	}
	if writer, known := registry.Identity(r.Writer); !known || writer.Key != r.WriterKey {
		return nil, ErrUnknownWriter
	}
	return r.WithDoubt(false), nil // the mark is its sender's own business
}

// VerifyIn is Verify for what a replica says that a register holds, which may
// be nothing.
func VerifyIn(registry Registry, key acl.Key, register wire.Register, signed *wire.Record) (*Record, error) {
	if signed == nil {
		return nil, nil
	}
	r, err := Verify(registry, key, signed)
	if err == nil && r.Register() != register {
		return nil, fault.Unverified.Errorf("the record belongs to another register")
	}
	return r, err
}

func treeOf(leaf Digest, batch *wire.Batch) ([]byte, error) {
	if batch == nil {
		return signedTree(1, tlog.Hash(leaf)), nil
	}
	bad := fault.Unverified.Errorf("the record is not in the batch that was signed")
	if batch.GetSize() > maxBatch || len(batch.GetRoot()) != tlog.HashSize ||
		len(batch.GetPath())%tlog.HashSize != 0 || len(batch.GetPath()) > maxHeader {
		return nil, bad
	}
	var path tlog.RecordProof
	for hash := range slices.Chunk(batch.GetPath(), tlog.HashSize) {
		path = append(path, tlog.Hash(hash))
	}
	root := tlog.Hash(batch.GetRoot())
	if tlog.CheckRecord(path, int64(batch.GetSize()), root, int64(batch.GetIndex()), tlog.Hash(leaf)) != nil {
		return nil, bad
	}
	return signedTree(batch.GetSize(), root), nil
}

// Restore parses a record without checking its signature or hash. It is for one
// that was verified before it went into authenticated storage.
func Restore(signed *wire.Record) (*Record, error) {
	// Unsigned extras would be stored and served along with the record.
	if err := wire.RefuseUnknown(signed); err != nil {
		return nil, err
	}
	header, err := parseHeader(signed.GetHeader())
	if err != nil {
		return nil, err
	}
	r := &Record{Header: header, digest: Digest(tlog.RecordHash(signed.GetHeader())), signed: signed}
	if !r.Whole() && (len(signed.GetBody()) > 0 || r.Kind == wire.Kind_KIND_ACCESS) {
		return nil, errors.New("the body is not of the signed size")
	}
	if r.Kind == wire.Kind_KIND_ACCESS {
		var list wire.AccessList
		if err := wire.DecodeSigned(signed.GetBody(), &list); err != nil {
			return nil, err
		}
		if r.list, err = list.Parse(); err != nil {
			return nil, err
		}
	}
	return r, nil
}

func parseHeader(encoded []byte) (Header, error) {
	if len(encoded) > maxHeader {
		return Header{}, errors.New("the header is too long")
	}
	var raw wire.Header
	if err := wire.DecodeSigned(encoded, &raw); err != nil {
		return Header{}, err
	}
	if raw.GetVersion() > version || raw.GetKind() > wire.Kind_KIND_ACCESS {
		return Header{}, wire.ErrNewer
	}
	key, errKey := acl.ParseKey(raw.GetKey())
	writer, errWriter := pki.ParseName(raw.GetWriter())
	_, errStamp := pki.ParseName(raw.GetStamp().GetWriter())
	if errors.Join(errKey, errWriter, errStamp) != nil || raw.GetVersion() != version ||
		len(raw.GetWriterKey()) != len(pki.PublicKey{}) || len(raw.GetSha256()) != sha256.Size {
		return Header{}, wire.ErrMalformed
	}
	header := Header{
		Key:         key,
		Kind:        raw.GetKind(),
		Stamp:       StampOf(raw.GetStamp()),
		Writer:      writer,
		WriterKey:   pki.PublicKey(raw.GetWriterKey()),
		SHA256:      [sha256.Size]byte(raw.GetSha256()),
		Size:        raw.GetSize(),
		ContentType: raw.GetContentType(),
		Time:        time.UnixMicro(raw.GetTimeMicros()).UTC(),
	}
	if raw.GetExpiresMicros() != 0 {
		header.Expires = time.UnixMicro(raw.GetExpiresMicros()).UTC()
	}
	return header, header.check()
}

func (h Header) check() error {
	isList := h.Kind == wire.Kind_KIND_ACCESS
	switch {
	case h.Kind <= wire.Kind_KIND_UNSPECIFIED:
		return errors.New("it has no kind")
	case h.Stamp.Counter == 0:
		return errors.New("its counter is zero")
	case h.Stamp.Step == 0 && h.Stamp.Writer != h.Writer:
		return errors.New("its stamp is another writer's")
	case h.Size < 0 || h.Size > MaxBody || isList && h.Size > maxListBody || h.Kind == wire.Kind_KIND_TOMBSTONE && h.Size > 0:
		return errors.New("its size is out of range")
	case isList && h.Writer != h.Key.Owner():
		return errors.New("only its owner signs a key's access list")
	case h.Kind != wire.Kind_KIND_VALUE && !h.Expires.IsZero():
		return errors.New("only a value expires")
	case h.Time.Year() < 1 || h.Time.Year() > 9999:
		return errors.New("its time is out of range")
	}
	return checkContentType(h.ContentType)
}

func checkContentType(contentType string) error {
	if len(contentType) > maxContentType || strings.ContainsFunc(contentType, func(r rune) bool { return r < ' ' || r > '~' }) {
		return fault.Invalid.Errorf("a content type is up to %d printable ASCII characters", maxContentType)
	}
	return nil
}
