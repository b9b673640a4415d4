package record_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"golang.org/x/mod/sumdb/tlog"
	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

func TestSignatureCoversEveryField(t *testing.T) {
	c := newCluster(t)
	bobKey := c.bob.Identity().Key
	for field, edit := range map[string]func(*wire.Header){
		"key":          func(h *wire.Header) { h.Key += "2" },
		"kind":         func(h *wire.Header) { h.Kind = wire.Kind_KIND_TOMBSTONE },
		"counter":      func(h *wire.Header) { h.Stamp.Counter++ },
		"nonce":        func(h *wire.Header) { h.Stamp.Nonce++ },
		"step":         func(h *wire.Header) { h.Stamp.Step++ },
		"writer":       func(h *wire.Header) { h.Writer, h.Stamp.Writer = "bob", "bob" },
		"writer's key": func(h *wire.Header) { h.WriterKey = bobKey[:] },
		"hash":         func(h *wire.Header) { h.Sha256[0]++ },
		"size":         func(h *wire.Header) { h.Size++ },
		"content type": func(h *wire.Header) { h.ContentType = "text/html" },
		"time":         func(h *wire.Header) { h.TimeMicros++ },
		"expiry":       func(h *wire.Header) { h.ExpiresMicros++ },
	} {
		t.Run(field, func(t *testing.T) {
			// Each edit leaves a well-formed record, so only the signature can refuse it.
			draft, claimed := value, key
			if field == "kind" {
				draft.Body = nil
			}
			signed := c.edited(draft, func(h *wire.Header) {
				edit(h)
				claimed = acl.Key(h.GetKey())
			})
			signed.Body = nil
			_, err := record.Verify(c, claimed, signed)
			faulttest.Want(t, err, fault.Unverified, "bad record signature")
		})
	}
}

func TestNoFlippedBitPasses(t *testing.T) {
	c := newCluster(t)
	for _, signed := range []*wire.Record{c.sign(value), c.sign(listDraft(t)), c.batch(3)[1]} {
		for _, part := range [][]byte{signed.GetHeader(), signed.GetSignature(), signed.GetBody(), signed.GetBatch().GetRoot(), signed.GetBatch().GetPath()} {
			for i := range part {
				part[i] ^= 1 << (i % 8)
				_ = c.refusal(signed)
				part[i] ^= 1 << (i % 8)
			}
		}
		c.accept(signed)
	}
}

func TestBodyIsHeldToItsHeader(t *testing.T) {
	c := newCluster(t)
	for _, test := range []struct {
		draft       record.Draft
		body, cause string
	}{
		{value, "jello", "does not match its hash"},
		{value, "hell", "signed size"},
		{value, "hello!", "signed size"},
		{tombstone, "back", "signed size"},
		{listDraft(t), "", "signed size"},
		{listDraft(t), strings.ReplaceAll(string(listDraft(t).Body), "bob", "eve"), "does not match its hash"},
	} {
		signed := c.sign(test.draft)
		signed.Body = []byte(test.body)
		faulttest.Want(t, c.refusal(signed), fault.Unverified, test.cause)
	}
}

func TestRecordServesOnlyItsOwnKeyAndRegister(t *testing.T) {
	c := newCluster(t)
	_, err := record.Verify(c, "alice/other", c.sign(value))
	faulttest.Want(t, err, fault.Unverified, "another key")

	const values, lists = wire.Register_REGISTER_VALUE, wire.Register_REGISTER_ACCESS
	for _, test := range []struct {
		draft      record.Draft
		own, other wire.Register
	}{{value, values, lists}, {tombstone, values, lists}, {listDraft(t), lists, values}} {
		_, err := record.VerifyIn(c, key, test.own, c.sign(test.draft))
		faulttest.Must(t, err)
		_, err = record.VerifyIn(c, key, test.other, c.sign(test.draft))
		faulttest.Want(t, err, fault.Unverified, "another register")
	}
}

func TestSignatureServesOneWriterClusterAndPurpose(t *testing.T) {
	c := newCluster(t)
	faulttest.Want(t, c.refusal(c.resign(c.bob, c.sign(value))), fault.Unverified, "bad record signature")

	// Even a cluster that binds alice to the same key.
	_, err := record.Verify(registry{pkitest.New(t).Trust, c.identities}, key, c.sign(value))
	faulttest.Want(t, err, fault.Unverified, "bad record signature")

	signed := c.sign(value)
	signed.Signature = c.signTree(c.alice, "proposal", 1, tlog.RecordHash(signed.GetHeader()))
	faulttest.Want(t, c.refusal(signed), fault.Unverified, "bad record signature")
}

func TestWriterMustBeInTheLedgerWithThatKey(t *testing.T) {
	c := newCluster(t)
	for _, name := range []pki.Name{"carol", "alice"} {
		r, err := record.Sign(c.ca.Issue(name, pki.Client), value, 1, signedAt)
		faulttest.Must(t, err)
		if err := c.refusal(r.Wire()); !errors.Is(err, record.ErrUnknownWriter) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestWriterCannotSignAMalformedRecord(t *testing.T) {
	c := newCluster(t)
	list := listDraft(t)
	for _, test := range []struct {
		draft record.Draft
		edit  func(*wire.Header)
		cause string
	}{
		{value, func(h *wire.Header) { h.Version = 0 }, "malformed"},
		{value, func(h *wire.Header) { h.Key = "notes" }, "malformed"},
		{value, func(h *wire.Header) { h.Writer = "Alice" }, "malformed"},
		{value, func(h *wire.Header) { h.Stamp = nil }, "malformed"},
		{value, func(h *wire.Header) { h.WriterKey = h.WriterKey[1:] }, "malformed"},
		{value, func(h *wire.Header) { h.Sha256 = append(h.Sha256, 0) }, "malformed"},
		{value, func(h *wire.Header) { h.Kind = 0 }, "no kind"},
		{value, func(h *wire.Header) { h.Kind = -1 }, "no kind"},
		{value, func(h *wire.Header) { h.Stamp.Counter = 0 }, "counter is zero"},
		{value, func(h *wire.Header) { h.Stamp.Writer = "bob" }, "another writer's"},
		{value, func(h *wire.Header) { h.Size = -1 }, "size is out of range"},
		{value, func(h *wire.Header) { h.Size = record.MaxBody + 1 }, "size is out of range"},
		{value, func(h *wire.Header) { h.Kind = wire.Kind_KIND_TOMBSTONE }, "size is out of range"},
		{value, func(h *wire.Header) { h.TimeMicros = math.MaxInt64 }, "time is out of range"},
		{value, func(h *wire.Header) { h.TimeMicros = math.MinInt64 }, "time is out of range"},
		{value, func(h *wire.Header) { h.ContentType = "a\nb" }, "printable ASCII"},
		{value, func(h *wire.Header) { h.ContentType = strings.Repeat("t", 4096) }, "header is too long"},
		{value, func(h *wire.Header) { h.Kind = wire.Kind_KIND_ACCESS }, "malformed"},
		{value, func(h *wire.Header) { h.Content = &wire.Content{Sha256: h.GetSha256()} }, "malformed"},
		{value, func(h *wire.Header) { h.Content = &wire.Content{Sha256: h.GetSha256(), Upload: []byte{1}} }, "malformed"},
		{value, func(h *wire.Header) {
			h.Content = &wire.Content{Sha256: h.GetSha256(), Sealed: true, Size: record.MaxContent + 1}
		}, "size is out of range"},
		{value, func(h *wire.Header) { h.Part = &wire.Part{} }, "only a chunk or a pulse"},
		{value, func(h *wire.Header) { h.Kind = wire.Kind_KIND_CHUNK }, "malformed"},
		{list, func(h *wire.Header) { h.Stamp.Step = 1 }, "is a successor"},
		{tombstone, func(h *wire.Header) { h.Content = &wire.Content{} }, "only a value has a manifest"},
		{tombstone, func(h *wire.Header) { h.ExpiresMicros = 1 }, "only a value expires"},
		{list, func(h *wire.Header) { h.ExpiresMicros = 1 }, "only a value expires"},
		{list, func(h *wire.Header) { h.Size = 1 << 20 }, "size is out of range"},
		{list, func(h *wire.Header) { h.Key = "bob/notes" }, "only its owner"},
	} {
		faulttest.Want(t, c.refusal(c.resign(c.alice, c.edited(test.draft, test.edit))), fault.Unverified, test.cause)
	}
	faulttest.Want(t, c.refusal(nil), fault.Unverified, "malformed")
}

func TestNewerRecordIsRefusedWithoutBlame(t *testing.T) {
	c := newCluster(t)
	padded := c.sign(value)
	padded.ProtoReflect().SetUnknown(unknownField)
	for name, signed := range map[string]*wire.Record{
		"version":        c.edited(value, func(h *wire.Header) { h.Version++ }),
		"kind":           c.edited(value, func(h *wire.Header) { h.Kind = 99 }),
		"header field":   c.edited(value, func(h *wire.Header) { h.ProtoReflect().SetUnknown(unknownField) }),
		"stamp field":    c.edited(value, func(h *wire.Header) { h.GetStamp().ProtoReflect().SetUnknown(unknownField) }),
		"unsigned field": padded,
	} {
		if err := c.refusal(c.resign(c.alice, signed)); !errors.Is(err, wire.ErrNewer) || errors.Is(err, fault.Unverified) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestOneSignatureCoversABatch(t *testing.T) {
	c := newCluster(t)
	for _, size := range []uint32{1, 2, 3, 7, 8, 9} {
		for _, signed := range c.batch(size) {
			if got := c.accept(signed).Stamp.Counter; got != uint64(signed.GetBatch().GetIndex())+1 {
				t.Errorf("%v has the counter %d", signed.GetBatch(), got)
			}
		}
	}
}

func TestNothingIsSlippedIntoABatch(t *testing.T) {
	c := newCluster(t)
	records, outsider := c.batch(5), c.batch(5)[2]
	for name, edit := range map[string]func(*wire.Record){
		"another header":            func(r *wire.Record) { r.Header = outsider.GetHeader() },
		"another header, own proof": func(r *wire.Record) { r.Header, r.Batch = outsider.GetHeader(), outsider.GetBatch() },
		"a neighbour's proof":       func(r *wire.Record) { r.Batch = records[3].GetBatch() },
		"no proof":                  func(r *wire.Record) { r.Batch = nil },
		"an empty proof":            func(r *wire.Record) { r.Batch = &wire.Batch{} },
		"another index":             func(r *wire.Record) { r.Batch.Index = 3 },
		"an index past the end":     func(r *wire.Record) { r.Batch.Index = 5 },
		"a size of the same shape":  func(r *wire.Record) { r.Batch.Size = 6 },
		"a size of zero":            func(r *wire.Record) { r.Batch.Size = 0 },
		"a size past the limit":     func(r *wire.Record) { r.Batch.Size = math.MaxUint32 },
		"a short root":              func(r *wire.Record) { r.Batch.Root = r.Batch.Root[1:] },
		"a ragged path":             func(r *wire.Record) { r.Batch.Path = r.Batch.Path[1:] },
		"a short path":              func(r *wire.Record) { r.Batch.Path = r.Batch.Path[32:] },
		"a padded path":             func(r *wire.Record) { r.Batch.Path = slices.Concat(make([]byte, 32), r.Batch.Path) },
	} {
		signed := proto.CloneOf(records[2])
		edit(signed)
		if _, err := record.Verify(c, key, signed); !errors.Is(err, fault.Unverified) {
			t.Errorf("%s: %v", name, err)
		}
	}
}
