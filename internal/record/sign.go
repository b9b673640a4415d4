package record

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"time"

	"golang.org/x/mod/sumdb/tlog"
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
}

// ListDraft returns the draft that sets a key's access list.
func ListDraft(key acl.Key, list acl.List) (Draft, error) {
	body, err := proto.Marshal(wire.ListOf(list))
	return Draft{Key: key, Kind: wire.Kind_KIND_ACCESS, Body: body}, err
}

// Check fails if the draft is past a limit.
func (d Draft) Check() error {
	if len(d.Body) > MaxBody {
		return fault.Invalid.Errorf("the value is past the limit of %d MiB", MaxBody>>20)
	}
	return checkContentType(d.ContentType)
}

// Sign makes the record with this counter. It keeps the draft's body.
func Sign(writer *pki.Credential, draft Draft, counter uint64, now time.Time) (*Record, error) {
	if err := draft.Check(); err != nil {
		return nil, err
	}
	self, sum := writer.Identity(), sha256.Sum256(draft.Body)
	var nonce [8]byte
	rand.Read(nonce[:])
	header, err := proto.Marshal(&wire.Header{
		Version:     version,
		Key:         string(draft.Key),
		Kind:        draft.Kind,
		Stamp:       Stamp{Counter: counter, Writer: self.Name, Nonce: binary.BigEndian.Uint64(nonce[:])}.Wire(),
		Writer:      string(self.Name),
		WriterKey:   self.Key[:],
		Sha256:      sum[:],
		Size:        int64(len(draft.Body)),
		ContentType: draft.ContentType,
		TimeMicros:  now.UnixMicro(),
	})
	if err != nil {
		return nil, err
	}
	signature, err := writer.Sign(purpose, signedTree(1, tlog.RecordHash(header)))
	if err != nil {
		return nil, err
	}
	return Restore(&wire.Record{Header: header, Signature: signature, Body: draft.Body})
}

// signedTree is the message that a record's signature covers. A lone header is
// a tree of one leaf.
func signedTree(size uint32, root tlog.Hash) []byte {
	return append(binary.BigEndian.AppendUint32(nil, size), root[:]...)
}
