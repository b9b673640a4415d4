package record

import (
	"errors"
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"example.com/orthant/acl"
	"example.com/orthant/internal/delegation"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// ErrUnknownWriter is no proof of forgery: the reader may be behind on the ledger.
var ErrUnknownWriter = fault.Unavailable.Errorf("the record's writer is not in the ledger")

// Registry knows which keys have belonged to which name, and who has ever let whom act for them.
type Registry interface {
	CheckSignature(key pki.PublicKey, purpose pki.Purpose, message, signature []byte) error
	HasHad(pki.Name, pki.PublicKey) bool
	HasDelegated(user, gateway pki.Name, id delegation.ID) bool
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
	if r.Whole() && !r.Fits(signed.GetBody()) {
		return nil, fault.Unverified.Errorf("the record's body does not match its hash")
	}
	tree, err := treeOf(r.digest, signed.GetBatch())
	if err != nil {
		return nil, err
	}
	signedAs, endorsement := purpose, signed.GetEndorsement()
	if endorsement != nil {
		signedAs = proposalPurpose
	}
	if err := checkSigner(registry, r.Writer, r.WriterKey, signedAs, tree, signed.GetSignature()); err != nil {
		return nil, err
	}
	if endorsement != nil {
		endorsedAs, message := endorsed(r.digest, endorsement)
		if err := checkSigner(registry, r.Author(), pki.PublicKey(endorsement.GetKey()), endorsedAs, message, endorsement.GetSignature()); err != nil {
			return nil, err
		}
	}
	if r.Agency != (Agency{}) && !registry.HasDelegated(r.Agency.User, r.Writer, r.Agency.Proof.ID()) {
		return nil, ErrUnknownWriter
	}
	return r.WithDoubt(false), nil // the mark is its sender's own business
}

func checkSigner(registry Registry, name pki.Name, key pki.PublicKey, purpose pki.Purpose, message, signature []byte) error {
	if err := registry.CheckSignature(key, purpose, message, signature); err != nil {
		return err
	}
	if !registry.HasHad(name, key) {
		return ErrUnknownWriter
	}
	return nil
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

// Restore parses a record without checking its signature or hash. It is for one
// that was verified before it went into authenticated storage.
func Restore(signed *wire.Record) (*Record, error) {
	// Unsigned extras would be stored and served along with the record.
	if err := wire.RefuseUnknown(signed); err != nil {
		return nil, err
	}
	if len(signed.GetHeader()) > maxHeader {
		return nil, errLongHeader
	}
	var raw wire.Header
	if err := wire.DecodeSigned(signed.GetHeader(), &raw); err != nil {
		return nil, err
	}
	return assemble(signed, &raw)
}

var errLongHeader = errors.New("the header is too long")

// assemble takes a record with its header decoded.
func assemble(signed *wire.Record, raw *wire.Header) (*Record, error) {
	header, err := parseHeader(raw)
	if err != nil {
		return nil, err
	}
	if err := checkEndorsement(header, signed.GetEndorsement()); err != nil {
		return nil, err
	}
	r := &Record{Header: &header, digest: Digest(tlog.RecordHash(signed.GetHeader())), signed: signed, completions: raw.GetCompletions()}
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
