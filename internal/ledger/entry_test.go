package ledger_test

import (
	"crypto/x509"
	"fmt"
	"strings"
	"testing"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

func TestIntroductionBindsANameForGood(t *testing.T) {
	c := newCluster(t, 1)
	if identity, ok := c.Identity("alice"); !ok || identity.Key != c.who("alice").Identity().Key || c.Knows("carol") {
		t.Fatalf("alice is %+v", identity)
	}
	c.wantRefused(c.introduction("alice"), fault.Conflict, "already in the ledger")
	c.wantRefused(c.entry(ledger.Introduce(c.ca.Issue("alice", pki.Client))), fault.Conflict, "already in the ledger")
}

func TestIntroductionNeedsTheCAAndTheIdentity(t *testing.T) {
	c := newCluster(t, 1)
	c.wantRefused(c.entry(ledger.Introduce(pkitest.New(t).Issue("carol", pki.Client))), fault.Denied, "another cluster")

	peer := c.introduction("p1").GetIntroduction()
	for _, test := range []struct {
		edit  func(*wire.Introduction)
		kind  fault.Kind
		cause string
	}{
		{func(i *wire.Introduction) { i.Name = "dave" }, fault.Invalid, "malformed"},
		{func(i *wire.Introduction) { i.Name = "Carol" }, fault.Invalid, "Carol"},
		{func(i *wire.Introduction) { i.Certificates = nil }, fault.Denied, "certificates"},
		{func(i *wire.Introduction) { i.Certificates = peer.GetCertificates() }, fault.Invalid, "malformed"},
		{func(i *wire.Introduction) { i.EncryptionKey = nil }, fault.Invalid, "malformed"},
		{func(i *wire.Introduction) { i.EncryptionKey = peer.GetEncryptionKey() }, fault.Unverified, "signature"},
		{func(i *wire.Introduction) {
			i.EncryptionKey, i.EncryptionKeySignature = peer.GetEncryptionKey(), peer.GetEncryptionKeySignature()
		}, fault.Unverified, "signature"},
	} {
		entry := c.introduction("carol")
		test.edit(entry.GetIntroduction())
		c.wantRefused(entry, test.kind, test.cause)
	}
}

func TestHistoryOutlivesItsCertificates(t *testing.T) {
	c := newCluster(t, 1)
	c.who("carol", func(leaf *x509.Certificate) { leaf.NotAfter = time.Now().Add(-time.Minute) })
	c.commit(c.introduction("carol"), c.grant("carol", "carol/", "bob"))
}

func TestStatementNeedsItsAuthorsSignature(t *testing.T) {
	c := newCluster(t, 1)
	c.commit(c.introduction("p2"), c.introduction("p3"), c.join("p2", ""))
	for _, genuine := range []*wire.Entry{c.join("p3", ""), c.ready("p2"), c.grant("alice", "alice/", "p1")} {
		faulttest.Must(t, c.Check(genuine))
		c.wantRefused(c.reworded(genuine, "p1", func(*wire.Statement) {}), fault.Unverified, "bad ledger statement signature")
	}

	altered := c.grant("alice", "alice/", "p1")
	altered.GetStatement().Signature = c.grant("alice", "alice/", "bob").GetStatement().GetSignature()
	c.wantRefused(altered, fault.Unverified, "bad ledger statement signature")

	signature, err := c.who("alice").Sign("record", altered.GetStatement().GetMessage())
	faulttest.Must(t, err)
	altered.GetStatement().Signature = signature
	c.wantRefused(altered, fault.Unverified, "bad ledger statement signature")

	c.wantRefused(c.grant("carol", "carol/", "bob"), fault.Denied, "not in the ledger")
}

func TestStatementCountsOnceAndInTurn(t *testing.T) {
	c := newCluster(t, 1)
	grant := c.grant("alice", "alice/", "bob")
	c.wantBlockRefused(c.voted(c.body(grant, grant), "p1"), "out of turn")
	c.wantRefused(c.reworded(grant, "alice", func(s *wire.Statement) { s.Sequence++ }), fault.Conflict, "out of turn")

	c.commit(grant)
	c.commit(c.grant("alice", "alice/"))
	c.wantRefused(grant, fault.Conflict, "out of turn")
}

func TestStatementServesOneLedger(t *testing.T) {
	c := newCluster(t, 1)
	other := c.fork()
	other.found("p1")
	other.commit(c.introduction("alice"))
	other.wantRefused(c.grant("alice", "alice/", "bob"), fault.Denied, "another ledger")
}

func TestMalformedAndNewerEntriesAreRefused(t *testing.T) {
	c := newCluster(t, 1)
	grant := c.grant("alice", "alice/", "bob")
	c.wantRefused(&wire.Entry{}, fault.Invalid, "malformed")
	c.wantRefused(&wire.Entry{Kind: &wire.Entry_Statement{Statement: &wire.Signed{Message: []byte{0xff}}}}, fault.Invalid, "malformed")
	c.wantRefused(c.reworded(grant, "alice", func(s *wire.Statement) { s.Kind = nil }), fault.Invalid, "malformed")
	c.wantRefused(c.reworded(grant, "alice", func(s *wire.Statement) { s.GetGrant().ProtoReflect().SetUnknown(unknownField) }), fault.Other, "newer release")

	grant.GetStatement().ProtoReflect().SetUnknown(unknownField)
	c.wantRefused(grant, fault.Other, "newer release")
}

func TestOnlyItsOwnerGrantsUnderAPrefix(t *testing.T) {
	c := newCluster(t, 1)
	c.commit(c.grant("alice", "alice/docs/", "bob"))
	c.wantRefused(c.grant("bob", "alice/", "bob"), fault.Denied, "only alice")
	c.wantRefused(c.grant("p1", "alice/docs/"), fault.Denied, "only alice")
	c.wantRefused(c.grant("alice", "alice2/", "bob"), fault.Denied, "only alice2")
	c.wantRefused(c.grant("alice", "alice", "bob"), fault.Invalid, "no owner")
	c.wantRefused(c.grant("alice", "alice/", "Bob"), fault.Invalid, "Bob")
}

func TestGrantsApplyByPrefixUntilReplacedOrEmptied(t *testing.T) {
	c := newCluster(t, 1)
	c.commit(c.grant("alice", "alice/docs/a", "carol"))
	c.commit(c.grant("alice", "alice/docs/ab", "dave"))
	c.commit(c.grant("alice", "alice/", "*"), c.grant("bob", "bob/", "alice"))
	c.commit(c.grant("alice", "alice/doc", "bob"))
	earlier := c.State

	c.commit(c.grant("alice", "alice/doc", "group:ops"))
	c.commit(c.grant("alice", "alice/"))
	c.commit(c.grant("alice", "alice/docs/"))
	c.want(fmt.Sprint(c.Grants("alice/docs/a")), "[{alice/doc {[group:ops] []}} {alice/docs/a {[carol] []}}]")
	c.want(fmt.Sprint(c.Grant("alice/doc"), c.Grant("alice/docs"), c.Grants("alice2/doc")), "{[group:ops] []} {[] []} []")
	c.want(fmt.Sprint(earlier.Grants("alice/docs/a")), "[{alice/ {[*] []}} {alice/doc {[bob] []}} {alice/docs/a {[carol] []}}]")
}

func (c *cluster) largestGrant(owner pki.Name) *wire.Entry {
	entries := make([]acl.Entry, 1024)
	for i := range entries {
		entries[i] = acl.Entry(fmt.Sprintf("group:%063d", i))
	}
	prefix := acl.Prefix((string(owner) + "/" + strings.Repeat("k", 1024))[:1024])
	return c.entry(c.SetGrant(c.who(owner), prefix, acl.List{Readers: entries, Writers: entries}))
}

func TestLargestGrantFitsABlock(t *testing.T) {
	c := newCluster(t, 1)
	faulttest.Must(t, c.Check(c.largestGrant("alice")))
	c.commit(c.largestGrant("alice"))

	padded := c.reworded(c.largestGrant("bob"), "bob", func(s *wire.Statement) {
		list := s.GetGrant().GetList()
		list.Readers, list.Writers = append(list.Readers, list.Readers...), append(list.Writers, list.Writers...)
	})
	c.wantRefused(padded, fault.Invalid, "past the limit of 256 KiB")
}
