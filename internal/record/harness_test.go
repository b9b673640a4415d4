package record_test

import (
	"encoding/binary"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/tlog"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/internal/delegation"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

const key acl.Key = "alice/notes"

var (
	signedAt     = time.Date(2026, 1, 2, 3, 4, 5, 6000, time.UTC)
	value        = record.Draft{Key: key, Kind: wire.Kind_KIND_VALUE, ContentType: "text/plain", Body: []byte("hello")}
	tombstone    = record.Draft{Key: key, Kind: wire.Kind_KIND_TOMBSTONE}
	sharing      = acl.List{Readers: []acl.Entry{"bob", "group:ops"}, Writers: []acl.Entry{"bob"}}
	unknownField = protowire.AppendVarint(protowire.AppendTag(nil, 99, protowire.VarintType), 1)
)

// registry stands in for the ledger.
type registry struct {
	trust      *pki.Trust
	identities map[pki.Name]pki.Identity
}

func (r registry) CheckSignature(key pki.PublicKey, purpose pki.Purpose, message, signature []byte) error {
	return r.trust.CheckSignature(key, purpose, message, signature)
}

func (r registry) HasHad(name pki.Name, key pki.PublicKey) bool { return r.identities[name].Key == key }

func (registry) HasDelegated(user, gateway pki.Name, id delegation.ID) bool {
	return user == "bob" && gateway == "alice" && id == delegation.Proof{1}.ID()
}

type cluster struct {
	registry
	t          *testing.T
	ca         *pkitest.CA
	alice, bob *pki.Credential
}

func newCluster(t *testing.T) *cluster {
	ca := pkitest.New(t)
	alice, bob := ca.Issue("alice", pki.Client), ca.Issue("bob", pki.Client)
	return &cluster{registry{ca.Trust, map[pki.Name]pki.Identity{"alice": alice.Identity(), "bob": bob.Identity()}}, t, ca, alice, bob}
}

func listDraft(t *testing.T) record.Draft {
	draft, err := record.ListDraft(key, sharing)
	faulttest.Must(t, err)
	return draft
}

// sign returns alice's record as it is sent.
func (c *cluster) sign(draft record.Draft) *wire.Record {
	r, err := record.Sign(c.alice, draft, 7, signedAt)
	faulttest.Must(c.t, err)
	return proto.CloneOf(r.Wire())
}

// edited returns alice's record with another header under the same signature.
func (c *cluster) edited(draft record.Draft, edit func(*wire.Header)) *wire.Record {
	signed := c.sign(draft)
	var header wire.Header
	faulttest.Must(c.t, proto.Unmarshal(signed.GetHeader(), &header))
	edit(&header)
	var err error
	signed.Header, err = proto.Marshal(&header)
	faulttest.Must(c.t, err)
	return signed
}

// resign signs a lone header, whatever it says.
func (c *cluster) resign(writer *pki.Credential, signed *wire.Record) *wire.Record {
	signed.Signature = c.signTree(writer, "record", 1, tlog.RecordHash(signed.GetHeader()))
	return signed
}

func (c *cluster) signTree(writer *pki.Credential, purpose pki.Purpose, size uint32, root tlog.Hash) []byte {
	signature, err := writer.Sign(purpose, append(binary.BigEndian.AppendUint32(nil, size), root[:]...))
	faulttest.Must(c.t, err)
	return signature
}

// batch returns size records of alice's under one signature. Their counters run from one.
func (c *cluster) batch(size uint32) []*wire.Record {
	var records []*wire.Record
	var stored []tlog.Hash
	hashes := tlog.HashReaderFunc(func(indexes []int64) (found []tlog.Hash, _ error) {
		for _, i := range indexes {
			found = append(found, stored[i])
		}
		return found, nil
	})
	for i := range size {
		records = append(records, c.edited(value, func(h *wire.Header) { h.Stamp.Counter = uint64(i) + 1 }))
		more, err := tlog.StoredHashes(int64(i), records[i].GetHeader(), hashes)
		faulttest.Must(c.t, err)
		stored = append(stored, more...)
	}
	root, err := tlog.TreeHash(int64(size), hashes)
	faulttest.Must(c.t, err)
	signature := c.signTree(c.alice, "record", size, root)
	for i := range size {
		proof, err := tlog.ProveRecord(int64(size), int64(i), hashes)
		faulttest.Must(c.t, err)
		batch := &wire.Batch{Size: size, Index: i, Root: root[:]}
		for _, hash := range proof {
			batch.Path = append(batch.Path, hash[:]...)
		}
		records[i].Signature, records[i].Batch = signature, batch
	}
	return records
}

func (c *cluster) accept(signed *wire.Record) *record.Record {
	c.t.Helper()
	r, err := record.Verify(c, key, signed)
	faulttest.Must(c.t, err)
	return r
}

func (c *cluster) refusal(signed *wire.Record) error {
	c.t.Helper()
	r, err := record.Verify(c, key, signed)
	if r != nil {
		c.t.Fatalf("accepted %+v", r.Header)
	}
	return err
}
