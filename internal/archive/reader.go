package archive

import (
	"errors"
	"io"
	"strings"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/content"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/internal/wire/archivepb"
	"example.com/orthant/pki"
)

// reader checks the parts of an archive in turn. Its caller passes over the chunks.
type reader struct {
	Archive
	parts    partReader
	signers  signers
	grantees int
}

func newReader(in io.Reader, origin Origin) (*reader, error) {
	parts, err := newPartReader(in)
	if err != nil {
		return nil, err
	}
	signed, err := parts.read()
	if err != nil {
		return nil, err
	}
	// The head alone is parsed before it is checked, since it says how.
	var part archivepb.Part
	if wire.Decode(signed.encoded, &part) != nil {
		return nil, damaged("its head does not parse")
	}
	head := part.GetHead()
	claimed, err := pki.ParseTrust(head.GetRoot())
	if err != nil {
		return nil, damaged("its root: %v", err)
	}
	r := &reader{parts: parts}
	if r.Trust, err = origin.trust(claimed); err != nil {
		return nil, err
	}
	r.signers = signers{r.Trust, map[pki.PublicKey]pki.Name{}}
	if r.Archiver, err = r.signers.add(head.GetArchiver()); err != nil {
		return nil, damaged("its archiver: %v", err)
	}
	if _, err := r.check(signed); err != nil {
		return nil, err
	}
	r.head, r.Time = signed.signature, time.UnixMicro(head.GetTimeMicros()).UTC()
	if r.Prefix, err = acl.ParsePrefix(head.GetPrefix()); err != nil {
		return nil, damaged("%v", err)
	}
	return r, nil
}

func (r *reader) check(signed signedPart) (*archivepb.Part, error) {
	if err := r.Trust.CheckSignature(r.Archiver.Key, purpose, signed.sum, signed.signature); err != nil {
		return nil, damaged("%v", err)
	}
	part := &archivepb.Part{}
	return part, blame(wire.DecodeSigned(signed.encoded, part))
}

// blame takes what the archiver has signed and this release cannot accept.
func blame(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, wire.ErrNewer):
		return fault.Invalid.Errorf("the archive was %w", wire.ErrNewer)
	}
	return damaged("%v", err)
}

// next returns the next key, or nil after the end.
func (r *reader) next() (*Entry, error) {
	for {
		signed, err := r.parts.read()
		if err != nil {
			return nil, err
		}
		part, err := r.check(signed)
		if err != nil {
			return nil, err
		}
		switch kind := part.GetKind().(type) {
		case *archivepb.Part_Key:
			entry, err := r.key(kind.Key)
			return entry, blame(err)
		case *archivepb.Part_End:
			return nil, r.end()
		case *archivepb.Part_Grant:
			err = r.grant(kind.Grant)
		case *archivepb.Part_Signer:
			_, err = r.signers.add(kind.Signer.GetChain())
		default:
			err = errors.New("a part is out of place")
		}
		if err != nil {
			return nil, blame(err)
		}
	}
}

func (r *reader) end() error {
	switch err := fill(r.parts.in, make([]byte, 1)); {
	case err == nil:
		return damaged("bytes follow its end")
	case errors.Is(err, errCutOff):
		return nil
	default:
		return err
	}
}

func (r *reader) grant(part *archivepb.Grant) error {
	prefix, errPrefix := acl.ParsePrefix(part.GetPrefix())
	list, errList := acl.NewList(part.GetReaders(), part.GetWriters())
	r.grantees += len(list.Readers) + len(list.Writers)
	switch {
	case errPrefix != nil || errList != nil || list.Empty() || r.grantees > maxGrantees:
		return errors.New("a grant is not valid")
	case !strings.HasPrefix(string(prefix), string(r.Prefix)) && !strings.HasPrefix(string(r.Prefix), string(prefix)):
		return errors.New("a grant is outside its prefix")
	case len(r.Grants) > 0 && prefix <= r.Grants[len(r.Grants)-1].Prefix:
		return errors.New("its grants are out of order")
	}
	r.Grants = append(r.Grants, acl.Grant{Prefix: prefix, List: list})
	return nil
}

func (r *reader) key(part *archivepb.Key) (entry *Entry, err error) {
	entry = &Entry{Key: acl.Key(part.GetKey())}
	switch {
	case !strings.HasPrefix(part.GetKey(), string(r.Prefix)):
		return nil, errors.New("a key is outside its prefix")
	case entry.Key <= r.last:
		return nil, errors.New("its keys are out of order")
	case len(part.GetList())+len(part.GetValue()) == 0:
		return nil, errors.New("a key has no record")
	}
	if entry.List, err = r.record(entry.Key, wire.Kind_KIND_ACCESS, part.GetList()); err != nil {
		return nil, err
	}
	if entry.Value, err = r.record(entry.Key, wire.Kind_KIND_VALUE, part.GetValue()); err != nil {
		return nil, err
	}
	if entry.Value != nil {
		if entry.manifest, err = content.Parse(entry.Value); err != nil {
			return nil, err
		}
	}
	r.count(entry.Key, entry.List, entry.Value)
	return entry, nil
}

func (r *reader) record(key acl.Key, kind wire.Kind, encoded []byte) (*record.Record, error) {
	if len(encoded) == 0 {
		return nil, nil
	}
	var signed wire.Record
	if err := wire.Decode(encoded, &signed); err != nil {
		return nil, err
	}
	checked, err := record.Verify(r.signers, key, &signed)
	switch {
	case errors.Is(err, record.ErrUnknownWriter):
		return nil, errors.New("no certificate comes with a record's key")
	case err == nil && (checked.Kind != kind || !checked.Whole()):
		return nil, errors.New("a record is of another kind, or lacks its body")
	}
	return checked, err
}
