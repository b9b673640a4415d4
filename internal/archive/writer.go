package archive

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/internal/batch"
	"example.com/orthant/internal/content"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire/archivepb"
	"example.com/orthant/pki"
)

// Source is the cluster that an archive is taken from.
type Source struct {
	Archiver *pki.Credential
	Prefix   acl.Prefix
	Grants   []acl.Grant
	// Certificates returns the chain of a key that has signed a record.
	Certificates func(pki.PublicKey) ([][]byte, error)
}

// Writer writes an archive. It is not safe for concurrent use, nor of use after an error.
type Writer struct {
	source  Source
	out     *bufio.Writer
	parts   partWriter
	signers signers
	archive Archive
}

// NewWriter starts an archive.
func NewWriter(out io.Writer, source Source, now time.Time) (*Writer, error) {
	trust, archiver := source.Archiver.Trust(), source.Archiver.Identity()
	w := &Writer{
		source:  source,
		out:     bufio.NewWriterSize(out, bufferSize),
		signers: signers{trust, map[pki.PublicKey]pki.Name{archiver.Key: archiver.Name}},
		archive: Archive{Trust: trust, Archiver: archiver, Prefix: source.Prefix, Time: time.UnixMicro(now.UnixMicro()).UTC(), Grants: source.Grants},
	}
	var err error
	if w.parts, err = newPartWriter(w.out, source.Archiver); err != nil {
		return nil, err
	}
	err = w.parts.write(&archivepb.Part{Kind: &archivepb.Part_Head{Head: &archivepb.Head{
		Root: trust.RootPEM(), Archiver: source.Archiver.Chain(), Prefix: string(source.Prefix), TimeMicros: now.UnixMicro(),
	}}})
	for i := 0; err == nil && i < len(source.Grants); i++ {
		grant := &archivepb.Grant{Prefix: string(source.Grants[i].Prefix)}
		grant.Readers, grant.Writers = source.Grants[i].List.Strings()
		err = w.parts.write(&archivepb.Part{Kind: &archivepb.Part_Grant{Grant: grant}})
	}
	return w, err
}

// Add writes those of a key's whole records that are neither nil nor an empty list, and
// then its chunks. Keys must come in byte order.
func (w *Writer) Add(ctx context.Context, key acl.Key, list, value *record.Record, fetch content.Fetch) (err error) {
	if list.List().Empty() {
		list = nil
	}
	if list == nil && value == nil {
		return nil
	}
	part := &archivepb.Key{Key: string(key)}
	if part.List, err = w.encode(list); err != nil {
		return err
	}
	if part.Value, err = w.encode(value); err != nil {
		return err
	}
	w.archive.count(key, list, value)
	if err := w.parts.write(&archivepb.Part{Kind: &archivepb.Part_Key{Key: part}}); err != nil || value == nil {
		return err
	}
	manifest, err := content.Parse(value)
	if err != nil {
		return err
	}
	return batch.Run(ctx, func(ctx context.Context, chunks *batch.Batch) error {
		for chunk := range manifest.Chunks() {
			get := func() ([]byte, error) { return fetch(ctx, chunk) }
			if err := batch.InOrder(chunks, chunk.Size, get, func(stored []byte) error { return w.writeChunk(chunk, stored) }); err != nil {
				return err
			}
		}
		return nil
	})
}

// writeChunk checks first, or one writer's false manifest would spoil the archive unnoticed.
func (w *Writer) writeChunk(chunk content.Chunk, stored []byte) error {
	if !matches(chunk, stored) {
		return fault.Unverified.Errorf("a chunk does not match its manifest")
	}
	_, err := w.out.Write(stored)
	return err
}

// encode writes the signers that a record needs, and checks it as a reader will.
func (w *Writer) encode(r *record.Record) ([]byte, error) {
	if r == nil {
		return nil, nil
	}
	authorKey, _ := r.Authority()
	if err := cmp.Or(w.introduce(r.Writer, r.WriterKey), w.introduce(r.Author(), authorKey)); err != nil {
		return nil, fmt.Errorf("the certificate of a writer: %w", err)
	}
	checked, err := record.Verify(w.signers, r.Key, r.Wire())
	if err != nil {
		return nil, err
	}
	return proto.Marshal(checked.Wire())
}

func (w *Writer) introduce(name pki.Name, key pki.PublicKey) error {
	if w.signers.HasHad(name, key) {
		return nil
	}
	chain, err := w.source.Certificates(key)
	if err != nil {
		return err
	}
	if _, err := w.signers.add(chain); err != nil {
		return err
	}
	return w.parts.write(&archivepb.Part{Kind: &archivepb.Part_Signer{Signer: &archivepb.Signer{Chain: chain}}})
}

// Finish ends the archive, which does not verify without that.
func (w *Writer) Finish() (*Archive, error) {
	if err := w.parts.write(&archivepb.Part{Kind: &archivepb.Part_End{End: &archivepb.End{}}}); err != nil {
		return nil, err
	}
	return &w.archive, w.out.Flush()
}
