package attack

import (
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"slices"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/client"
	"example.com/orthant/internal/delegation"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
	"example.com/orthant/transport"
)

func access() []Scenario {
	return []Scenario{
		{Name: "read-without-rights", play: func(t *trial) { t.snoop("bob", pki.Client) },
			Tried: "Bob asks a replica for alice's value", Defence: "Each replica asks the policy"},
		{Name: "write-without-rights", play: unlawfulWrite,
			Tried: "Bob overwrites and deletes alice's value", Defence: "Each replica asks the policy"},
		{Name: "list-without-rights", play: unlawfulList,
			Tried: "Bob lists alice's keys", Defence: "Each key of a listing is decided as a read"},
		{Name: "watch-without-rights", play: unlawfulWatch,
			Tried: "Bob watches alice's keys", Defence: "Each change is decided as a read"},
		{Name: "writer-changes-list", play: writerChangesList,
			Tried: "A writer makes himself a reader", Defence: "Only an owner changes a list"},
		{Name: "revoked-identity", play: revokedIdentity,
			Tried: "A revoked reader keeps his session, and opens another", Defence: "A revocation ends sessions and refuses new ones"},
		{Name: "expired-identity", play: expiredIdentity,
			Tried: "A certificate is used after its end", Defence: "The handshake checks the time"},
		{Name: "revoked-writer-with-accomplice", play: accomplice,
			Tried: "A replica serves what a writer signed after his revocation", Defence: "A record without a present right needs two replicas' word"},
		{Name: "gateway-beyond-token", play: gatewayBeyondToken,
			Tried: "A gateway reads outside its token's prefix, and writes without the right", Defence: "Replicas hold each call to the token"},
		{Name: "admin-reads-data", play: func(t *trial) { t.snoop("admin", pki.Admin) },
			Tried: "An admin asks a replica for alice's value", Defence: "The admin role opens no data"},
	}
}

func (t *trial) snoop(name pki.Name, role pki.Role) {
	t.start(1)
	reply, err := t.hostile(name, role).Key("p1", reading(target))
	t.unharmed(reply.GetRecord() == nil, "the answer holds no record")
	t.refused(outcome(reply, err), "not a reader")
	t.logged("read", name, "not a reader")
}

func unlawfulWrite(t *trial) {
	alice := t.start(1)
	bob := t.hostile("bob", pki.Client)
	deletion, err := record.Sign(bob.Self(), record.Draft{Key: target, Kind: wire.Kind_KIND_TOMBSTONE}, highCounter, time.Now())
	t.must(err)
	errWrite, errDelete := outcome(bob.Key("p1", writing(target, bob.Value(target, highCounter, poison)))), outcome(bob.Key("p1", writing(target, deletion.Wire())))
	t.stillReads(alice, secret)
	t.refused(errWrite, "not a writer")
	t.refused(errDelete, "not a writer")
	t.logged("write", "bob", "not a writer")
	t.logged("delete", "bob", "not a writer")
}

// share gives bob one key after the target, so that he can tell silence from the end.
func (t *trial) share(alice *client.Client) {
	_, err := alice.Put(t.ctx, "alice/shared", nil, &client.PutOptions{Readers: []string{"bob"}})
	t.must(err)
}

// A hostile client takes the replica's page as it comes, and checks no rights itself.
func unlawfulList(t *trial) {
	alice := t.start(1)
	bob := t.hostile("bob", pki.Client)
	t.share(alice)
	var page wire.ListReply
	t.must(bob.Call(t.ctx, "p1", transport.Data, wire.MethodList, &wire.ListRequest{Epoch: t.State().Epoch(), Prefix: "alice/", Limit: 100, Bare: true}, &page))
	t.reached("p1 answered with %d of alice's 2 keys", len(page.GetItems()))
	t.unharmed(len(page.GetItems()) == 1 && page.GetItems()[0].GetKey() == "alice/shared", "bob sees only the key that he may read")
	t.logged("list", "bob", "1 keys")
}

func unlawfulWatch(t *trial) {
	alice := t.start(1)
	bob, request := t.hostile("bob", pki.Client), &wire.WatchRequest{Prefix: "alice/"}
	var seen []string
	poll := func() {
		var reply wire.WatchReply
		t.must(bob.Call(t.ctx, "p1", transport.Data, wire.MethodWatch, request, &reply))
		request.Stream, request.AfterNanos = reply.GetStream(), reply.GetThroughNanos()
		for _, change := range reply.GetChanges() {
			r, err := record.Restore(change.GetRecord())
			t.must(err)
			seen = append(seen, string(r.Key))
		}
	}
	poll()
	t.must(t.postpone(alice))
	for t.share(alice); !slices.Contains(seen, "alice/shared"); {
		poll()
	}
	t.reached("p1 told bob of %q", seen)
	t.unharmed(!slices.Contains(seen, target), "bob hears only of the key that he may read")
	t.logged("watch", "bob", "enrolled")
}

func writerChangesList(t *trial) {
	alice := t.start(1)
	bob := t.hostile("bob", pki.Client)
	t.must(alice.Grant(t.ctx, target, client.Access{Writers: []string{"bob"}}))
	t.refused(outcome(bob.Key("p1", &wire.KeyRequest{Key: target, Op: &wire.KeyRequest_Prepare{Prepare: &wire.Prepare{Kind: wire.Kind_KIND_ACCESS}}})), "not the owner")
	t.refused(outcome(bob.Key("p1", writing(target, bob.List(target, highCounter, acl.List{Readers: []acl.Entry{"bob"}})))), "only its owner signs")
	info, err := alice.Stat(t.ctx, target)
	t.must(err)
	t.unharmed(len(info.Readers) == 0, "the key has no reader")
	t.logged("grant", "bob", "not the owner")
}

func revokedIdentity(t *trial) {
	alice := t.start(1)
	bob := t.Credential("bob", pki.Client)
	t.must(alice.Grant(t.ctx, target, client.Access{Readers: []string{"bob"}}))
	session, err := t.Session(bob, "p1")
	t.must(err)
	t.must(outcome(t.callOn(session, reading(target)), nil))
	t.Revoke("bob")
	_, err = session.Call(t.ctx, transport.Control, wire.MethodSync, nil)
	t.unharmed(err != nil, "the open session serves no more")
	t.refused(err, "revoked")
	t.shutOut("bob", bob.TLSCertificate(), "revoked")
}

func expiredIdentity(t *trial) {
	t.start(1)
	keys, err := pki.NewKeyset()
	t.must(err)
	csr, errCSR := x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{}, keys.Signer())
	signature, errSignature := keys.Sign(t.Authority.Trust().ID(), pki.EncryptionKeyPurpose, keys.EncryptionKey())
	t.must(errors.Join(errCSR, errSignature))
	// The CA is told that it is two minutes ago.
	lapsed, err := t.Authority.Sign(t.ctx, authority.Invitation{Name: "bob", Role: pki.Client, CertTTL: time.Minute},
		authority.Request{CSR: csr, EncryptionKey: keys.EncryptionKey(), EncryptionKeySignature: signature}, time.Now().Add(-2*time.Minute))
	t.must(err)
	t.shutOut("bob", tls.Certificate{Certificate: lapsed.Chain, PrivateKey: keys.Signer()}, "expired")
}

func accomplice(t *trial) {
	alice := t.start(4)
	bob := t.hostile("bob", pki.Client)
	t.must(alice.Grant(t.ctx, target, client.Access{Writers: []string{"bob"}}))
	t.Revoke("bob")
	late := bob.Value(target, highCounter, poison)
	value, err := t.readDespite(t.cheat(late))
	t.must(err)
	t.unharmed(string(value) == secret, "alice reads the true value")
	t.logged("repair", "alice", "too few replicas")
}

func gatewayBeyondToken(t *trial) {
	alice := t.start(1)
	t.Credential("web", pki.Gateway)
	text, _, err := alice.CreateToken(t.ctx, client.Delegation{Gateway: "web", Prefix: "alice/site/", Rights: []string{"read"}, Expires: time.Now().Add(time.Hour)})
	t.must(err)
	token, err := delegation.ParseToken(text)
	t.must(err)
	web := t.hostile("web", pki.Gateway)
	page, err := record.Sign(web.Self(), record.Draft{Key: "alice/site/index", Kind: wire.Kind_KIND_VALUE, Agency: record.Agency{User: "alice", Proof: token.Proof()}}, 1, time.Now())
	t.must(err)
	for _, request := range []*wire.KeyRequest{reading(target), writing("alice/site/index", page.Wire())} {
		request.Delegation = token.Proof().Wire()
		t.refused(outcome(web.Key("p1", request)), "beyond what the token delegates")
	}
	_, err = alice.Stat(t.ctx, "alice/site/index")
	t.unharmed(errors.Is(err, client.ErrNotFound), "nothing is written in alice's name")
	t.logged("read", "alice", "beyond what the token delegates")
}
