package record

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// Draft is what a writer chooses of a record.
type Draft struct {
	Key         acl.Key
	Kind        wire.Kind
	ContentType string
	Body        []byte
	Content     Content       // if the body is a manifest
	TTL         time.Duration // zero for ever
	Expires     time.Time     // in place of TTL
	Agency      Agency
}

// ListDraft returns the draft that sets a key's access list.
func ListDraft(key acl.Key, list acl.List) (Draft, error) {
	body, err := proto.Marshal(wire.ListOf(list))
	return Draft{Key: key, Kind: wire.Kind_KIND_ACCESS, Body: body}, err
}

// Check fails if the draft is past a limit.
func (d Draft) Check() error {
	if len(d.Body) > MaxBody {
		return fault.Invalid.Errorf("the record is past the limit of %d MiB", MaxBody>>20)
	}
	if d.TTL < 0 {
		return fault.Invalid.Errorf("a time to live cannot be negative")
	}
	return checkContentType(d.ContentType)
}

// Sign makes the record with this counter. It keeps the draft's body.
func Sign(writer *pki.Credential, draft Draft, counter uint64, now time.Time) (*Record, error) {
	return NewSigner(func() *pki.Credential { return writer }).Sign(draft, counter, now)
}

func (d Draft) unsigned(writer *pki.Credential, counter uint64, now time.Time) (*Record, error) {
	if err := d.Check(); err != nil {
		return nil, err
	}
	return unsigned(d.header(writer, Stamp{Counter: counter, Writer: writer.Identity().Name, Nonce: nonce()}, now), d.Body)
}

func nonce() uint64 {
	var random [8]byte
	rand.Read(random[:])
	return binary.BigEndian.Uint64(random[:])
}

func (d Draft) header(writer *pki.Credential, stamp Stamp, now time.Time) *wire.Header {
	self, sum := writer.Identity(), sha256.Sum256(d.Body)
	header := &wire.Header{
		Version:     version,
		Key:         string(d.Key),
		Kind:        d.Kind,
		Stamp:       stamp.Wire(),
		Writer:      string(self.Name),
		WriterKey:   self.Key[:],
		Sha256:      sum[:],
		Size:        int64(len(d.Body)),
		ContentType: d.ContentType,
		TimeMicros:  now.UnixMicro(),
		OnBehalfOf:  string(d.Agency.User),
		Delegation:  d.Agency.Proof.Wire(),
	}
	if d.TTL > 0 {
		d.Expires = now.Add(d.TTL)
	}
	if !d.Expires.IsZero() {
		header.ExpiresMicros = d.Expires.UnixMicro()
	}
	if c := d.Content; c.InManifest() {
		header.Content = &wire.Content{Size: c.Size, Sha256: c.SHA256[:], Sealed: c.Sealed}
		if c.Upload != (UploadID{}) {
			header.Content.Upload = c.Upload[:]
		}
	}
	return header
}

// signHeader signs a header alone.
func signHeader(writer *pki.Credential, purpose pki.Purpose, header *wire.Header, body []byte) (*Record, error) {
	r, err := unsigned(header, body)
	if err == nil {
		err = signTogether(writer, purpose, []*Record{r})
	}
	if err != nil {
		return nil, err
	}
	return r, nil
}

// unsigned holds a header of our own to the checks that its readers will make.
func unsigned(header *wire.Header, body []byte) (*Record, error) {
	encoded, err := proto.Marshal(header)
	if err != nil {
		return nil, err
	}
	if len(encoded) > maxHeader {
		return nil, errLongHeader
	}
	return assemble(&wire.Record{Header: encoded, Body: body}, header)
}
