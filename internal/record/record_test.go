package record_test

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
)

func TestValueSaysWhatItsWriterSigned(t *testing.T) {
	c := newCluster(t)
	signed, err := record.Sign(c.bob, value, 7, signedAt)
	faulttest.Must(t, err)
	r := c.accept(signed.Wire())
	want := record.Header{
		Key: key, Kind: wire.Kind_KIND_VALUE, Stamp: record.Stamp{Counter: 7, Writer: "bob", Nonce: r.Stamp.Nonce},
		Writer: "bob", WriterKey: c.bob.Identity().Key, SHA256: sha256.Sum256(value.Body), Size: 5,
		ContentType: "text/plain", Time: signedAt, Content: record.Content{Size: 5, SHA256: sha256.Sum256(value.Body)},
	}
	if *r.Header != want || !r.Whole() || r.Digest() != signed.Digest() || record.StampOf(r.Stamp.Wire()) != r.Stamp {
		t.Errorf("got %+v, want %+v", r.Header, want)
	}
}

func TestValueWithoutItsBodyIsTheSameRecord(t *testing.T) {
	c := newCluster(t)
	signed := c.sign(value)
	bare := c.accept(&wire.Record{Header: signed.GetHeader(), Signature: signed.GetSignature()})
	if bare.Whole() || record.Compare(bare, c.accept(signed)) != 0 {
		t.Errorf("whole: %t, version %s", bare.Whole(), bare.Version())
	}
}

func TestRepeatedWriteIsAnotherRecord(t *testing.T) {
	c := newCluster(t)
	if a, b := c.accept(c.sign(value)), c.accept(c.sign(value)); a.Stamp == b.Stamp || a.Version() == b.Version() {
		t.Errorf("both are %+v", a.Stamp)
	}
}

func TestEmptyRegisterHoldsNothing(t *testing.T) {
	r, err := record.VerifyIn(newCluster(t), key, wire.Register_REGISTER_ACCESS, nil)
	if r != nil || err != nil || r.Live(signedAt) || !r.Whole() || !r.List().Empty() || r.Wire() != nil || r.Version() != "" {
		t.Errorf("got %v, %v", r, err)
	}
}

func TestOnlyAnUnexpiredValueIsLive(t *testing.T) {
	c := newCluster(t)
	end := signedAt.Add(time.Hour)
	expiring := c.accept(c.resign(c.alice, c.edited(value, func(h *wire.Header) { h.ExpiresMicros = end.UnixMicro() })))
	if !expiring.Live(end.Add(-1)) || expiring.Live(end) || !c.accept(c.sign(value)).Live(end.AddDate(500, 0, 0)) {
		t.Error("a value does not last exactly until it expires")
	}
	if c.accept(c.sign(tombstone)).Live(signedAt) || c.accept(c.sign(listDraft(t))).Live(signedAt) {
		t.Error("a tombstone or a list is live")
	}
}

func TestStampsOrderFieldByField(t *testing.T) {
	c := newCluster(t)
	const most = math.MaxUint64
	ascending := []*record.Record{nil}
	for _, stamp := range []record.Stamp{
		{Counter: 1, Writer: "alice", Nonce: 1},
		{Counter: 1, Writer: "alice", Nonce: 1, Step: most},
		{Counter: 1, Writer: "alice", Nonce: 2},
		{Counter: 1, Writer: "alice", Nonce: most, Step: most},
		{Counter: 1, Writer: "bob", Step: 1},
		{Counter: 2, Writer: "alice"},
		{Counter: most, Writer: "alice"},
	} {
		// Earlier stamps get later times, which must not count.
		ascending = append(ascending, c.accept(c.resign(c.alice, c.edited(value, func(h *wire.Header) {
			h.Stamp, h.TimeMicros = stamp.Wire(), h.GetTimeMicros()-int64(len(ascending))
		}))))
	}
	for i, a := range ascending {
		for j, b := range ascending {
			if got := record.Compare(a, b); got != cmp.Compare(i, j) {
				t.Errorf("records %d and %d compare as %d", i, j, got)
			}
		}
	}
}

func TestTwoRecordsWithOneStampHaveOneWinner(t *testing.T) {
	c := newCluster(t)
	a := c.accept(c.sign(value))
	b := c.accept(c.resign(c.alice, c.edited(tombstone, func(h *wire.Header) { h.Stamp = a.Stamp.Wire() })))
	if order := record.Compare(a, b); order == 0 || order != -record.Compare(b, a) {
		t.Errorf("they compare as %d", order)
	}
}

func TestRecordsAtTheLimitsAreSigned(t *testing.T) {
	c := newCluster(t)
	largest := value
	largest.Body, largest.ContentType = make([]byte, record.MaxBody), strings.Repeat("t", 512)
	largest.Key += acl.Key(strings.Repeat("k", 1024-len(key)))
	_, err := record.Verify(c, largest.Key, c.sign(largest))
	faulttest.Must(t, err)

	draft, err := record.ListDraft(key, longestList(t))
	faulttest.Must(t, err)
	if !c.accept(c.sign(draft)).List().Equal(longestList(t)) {
		t.Error("the longest list changed")
	}
}

func TestDraftsPastALimitAreInvalid(t *testing.T) {
	c := newCluster(t)
	for cause, drafts := range map[string][]record.Draft{
		"16 MiB":          {{Body: make([]byte, record.MaxBody+1)}},
		"printable ASCII": {{ContentType: strings.Repeat("t", 513)}, {ContentType: "a\r\nSet-Cookie: b"}, {ContentType: "é"}},
	} {
		for _, draft := range drafts {
			draft.Key, draft.Kind = key, wire.Kind_KIND_VALUE
			_, err := record.Sign(c.alice, draft, 1, signedAt)
			faulttest.Want(t, err, fault.Invalid, cause)
		}
	}
}

func longestList(t *testing.T) acl.List {
	entries := make([]string, 1024)
	for i := range entries {
		entries[i] = fmt.Sprintf("group:%063d", i)
	}
	list, err := acl.NewList(entries, entries)
	faulttest.Must(t, err)
	return list
}
