package archive_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/archive"
	"example.com/orthant/internal/content"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/internal/record"
	"example.com/orthant/pki"
)

// origin stands for the cluster that alice takes an archive from.
type origin struct {
	t          testing.TB
	ca         *pkitest.CA
	alice, bob *pki.Credential
	chunks     sync.Map // of acl.Key to []byte
}

func newOrigin(t testing.TB) *origin {
	ca := pkitest.New(t)
	return &origin{t: t, ca: ca, alice: ca.Issue("alice", pki.Client), bob: ca.Issue("bob", pki.Client)}
}

func (o *origin) sign(writer *pki.Credential, draft record.Draft) *record.Record {
	signed, err := record.Sign(writer, draft, 1, time.Now())
	faulttest.Must(o.t, err)
	return signed
}

func (o *origin) list(key acl.Key, readers ...acl.Entry) *record.Record {
	draft, err := record.ListDraft(key, acl.List{Readers: readers})
	faulttest.Must(o.t, err)
	return o.sign(o.alice, draft)
}

// value is in chunks however short it is, and sealed for alice if at all.
func (o *origin) value(writer *pki.Credential, key acl.Key, text string, sealed bool) *record.Record {
	value, err := content.Upload{Writer: writer, Key: key, Sealed: sealed, Patience: time.Hour, Store: func(_ context.Context, part *record.Record) error {
		o.chunks.Store(part.Key, part.Wire().GetBody())
		return nil
	}}.Run(o.t.Context(), strings.NewReader(text))
	faulttest.Must(o.t, err)
	defer value.Close()
	draft, err := value.Draft([]content.Recipient{{Name: "alice", EncryptionKey: o.alice.Keys().EncryptionKey()}})
	faulttest.Must(o.t, err)
	return o.sign(writer, draft)
}

func (o *origin) fetch(_ context.Context, chunk content.Chunk) ([]byte, error) {
	stored, _ := o.chunks.Load(chunk.Name)
	return stored.([]byte), nil
}

func (o *origin) start(out io.Writer, grants ...acl.Grant) *archive.Writer {
	w, err := archive.NewWriter(out, archive.Source{
		Archiver: o.alice, Prefix: "alice/d/", Grants: grants,
		Certificates: func(pki.PublicKey) ([][]byte, error) { return o.bob.Chain(), nil },
	}, time.Now())
	faulttest.Must(o.t, err)
	return w
}

type key struct {
	name        acl.Key
	list, value *record.Record
}

func (o *origin) write(grants []acl.Grant, keys ...key) []byte {
	var out bytes.Buffer
	w := o.start(&out, grants...)
	for _, k := range keys {
		faulttest.Must(o.t, w.Add(o.t.Context(), k.name, k.list, k.value, o.fetch))
	}
	_, err := w.Finish()
	faulttest.Must(o.t, err)
	return out.Bytes()
}

func verify(t testing.TB, data []byte) (*archive.Archive, error) {
	return archive.Verify(t.Context(), bytes.NewReader(data), archive.Origin{})
}

// read returns a line for each key that a restore would find in data.
func read(t testing.TB, a *archive.Archive, data []byte, keysets ...*pki.Keyset) (lines []string, err error) {
	for entry, err := range a.Entries(bytes.NewReader(data)) {
		if err != nil {
			return lines, err
		}
		line := fmt.Sprint(entry.Key, " ", entry.List.List().Readers)
		if entry.Value != nil {
			value, err := entry.Open(t.Context(), keysets...)
			if err != nil {
				return lines, err
			}
			text, err := io.ReadAll(io.NewSectionReader(value, 0, value.Size()))
			if faulttest.Must(t, value.Close()); err != nil {
				return lines, err
			}
			line += fmt.Sprintf(" by %s: %s", entry.Value.Writer, text)
		}
		lines = append(lines, line)
	}
	return lines, nil
}
