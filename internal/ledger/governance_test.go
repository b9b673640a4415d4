package ledger_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/delegation"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
)

// governed is a cluster under a real CA, with the members p1 and p2, and alice, web and admin.
type governed struct {
	*cluster
	authority *authority.Authority
}

func newGoverned(t *testing.T) governed {
	dir := t.TempDir()
	faulttest.Must(t, authority.Init(dir, authority.Options{Cluster: "test"}, time.Now()))
	ca, err := authority.Open(dir, "")
	faulttest.Must(t, err)
	g := governed{&cluster{t: t, ca: &pkitest.CA{Trust: ca.Trust()}, issued: map[pki.Name]*pki.Credential{}}, ca}
	for name, role := range map[pki.Name]pki.Role{"p1": pki.Peer, "p2": pki.Peer, "alice": pki.Client, "web": pki.Gateway, "admin": pki.Admin} {
		g.certify(authority.Invitation{Name: name, Role: role})
	}
	g.found("p1")
	g.commit(g.introduction("alice"), g.introduction("web"), g.introduction("admin"))
	g.admit("p2")
	return g
}

func (g governed) certify(invitation authority.Invitation) {
	keys, err := pki.NewKeyset()
	faulttest.Must(g.t, err)
	r, err := caproto.NewEnrollRequest(caproto.Token{}, g.authority.Trust().ID(), keys)
	faulttest.Must(g.t, err)
	enrolment, err := g.authority.Sign(g.t.Context(), invitation,
		authority.Request{CSR: r.CSR, EncryptionKey: r.EncryptionKey, EncryptionKeySignature: r.EncryptionKeySignature}, time.Now())
	faulttest.Must(g.t, err)
	g.issued[invitation.Name], err = pki.NewCredential(g.authority.Trust(), enrolment.Chain, keys, time.Now())
	faulttest.Must(g.t, err)
}

// lacking returns the next entry that the CA's bulletin calls for.
func (g governed) lacking() *wire.Entry {
	return g.entry(g.Lacks(g.authority.Trust(), g.authority.Trust().RevokedKeys()...))
}

func (g governed) revoke(name pki.Name) {
	faulttest.Must(g.t, g.authority.Revoke(g.t.Context(), name, "", time.Now()))
	g.commit(g.lacking())
}

func (g governed) delegation(id byte, created time.Time) *wire.Entry {
	return g.entry(g.Delegate(g.who("alice"), delegation.Delegation{
		ID: delegation.ID{id}, Gateway: "web", Prefix: "alice/", Rights: delegation.Read, Created: created, Expires: created.Add(time.Hour),
	}))
}

func TestARevokedKeySaysNothingMoreAndItsNameCanHaveAnother(t *testing.T) {
	g := newGoverned(t)
	g.commit(g.grant("alice", "alice/", "bob"))
	former, late, comeback := g.who("alice").Identity().Key, g.grant("alice", "alice/", "*"), g.introduction("alice")
	g.certify(authority.Invitation{Name: "alice", Role: pki.Client, Replace: true})
	g.wantRefused(g.introduction("alice"), fault.Conflict, "already in the ledger")
	revocation := g.lacking()
	g.commit(revocation)
	g.wantRefused(revocation, fault.Conflict, "already in the ledger")
	g.wantRefused(late, fault.Denied, "revoked")
	g.wantRefused(comeback, fault.Denied, "revoked")
	if g.EncryptionKey("alice") != nil {
		t.Error("values would still be sealed to the revoked key")
	}

	g.commit(g.introduction("alice"))
	g.wantRefused(late, fault.Unverified, "signature")
	if !g.HasHad("alice", former) || g.Grant("alice/").Empty() {
		t.Error("what the old key did is forgotten")
	}
	g.commit(g.grant("alice", "alice/"))
}

func TestARevokedPeerIsRemoved(t *testing.T) {
	g := newGoverned(t)
	g.revoke("p2")
	if g.Standing("p2").Course != ledger.Removed {
		t.Errorf("the plan is %s", plan(g.State))
	}
}

func TestAfterARotationTheOldIssuerNeitherIntroducesNorRevokes(t *testing.T) {
	g := newGoverned(t)
	g.certify(authority.Invitation{Name: "bob", Role: pki.Client})
	thief, err := authority.Open(disktest.Copy(t, g.authority.Dir()), "")
	faulttest.Must(t, errors.Join(err, thief.Revoke(t.Context(), "alice", "", time.Now())))
	stolen := g.entry(g.Lacks(thief.Trust(), thief.Trust().RevokedKeys()...))
	faulttest.Must(t, g.Check(stolen))

	faulttest.Must(t, g.authority.Rotate(t.Context(), authority.Rotation{}, time.Now()))
	rotation := g.lacking()
	g.commit(rotation)
	g.wantRefused(rotation, fault.Conflict, "already in the ledger")
	g.wantRefused(stolen, fault.Conflict, "not by the present issuer")
	g.wantRefused(g.introduction("bob"), fault.Denied, "former issuer")
	g.commit(g.grant("alice", "alice/", "bob"))
}

func TestExpiredDelegationsMakeRoom(t *testing.T) {
	g, now := newGoverned(t), time.Now()
	g.commit(g.delegation(1, now))
	g.commit(g.delegation(2, now.Add(time.Minute)))
	g.wantRefused(g.delegation(2, now), fault.Conflict, "already in the ledger")
	g.wantRefused(g.entry(g.Withdraw(g.who("admin"), delegation.ID{2})), fault.NotFound, "no token")
	g.commit(g.delegation(3, now.Add(time.Hour)))
	if kept := g.Delegations("alice"); len(kept) != 2 || g.Delegation(delegation.ID{1}) != nil {
		t.Errorf("alice has %v", kept)
	}
}

func TestTheIDOfAWithdrawnDelegationIsNeverGivenAgain(t *testing.T) {
	g, id := newGoverned(t), delegation.ID{1}
	g.commit(g.delegation(1, time.Now()))
	g.commit(g.entry(g.Withdraw(g.who("alice"), id)))
	g.wantRefused(g.delegation(1, time.Now()), fault.Conflict, "already in the ledger")
	if g.Delegation(id) != nil || !g.HasDelegated("alice", "web", id) || g.HasDelegated("admin", "web", id) {
		t.Error("it is in force, or its history is lost")
	}
}

func governance(s *ledger.State) string {
	var text strings.Builder
	alice, _ := s.Identity("alice")
	fmt.Fprintf(&text, "%s\n%d rotations; alice has key %x, after %d\n", plan(s), s.Trust().Rotations(), alice.Key[:4], s.Replacements("alice"))
	for _, policy := range s.Policies() {
		fmt.Fprintf(&text, "policy %d by %q, after %d: %q\n", policy.Version, policy.Author, policy.Fallback, policy.Modules)
	}
	for _, d := range s.Delegations("alice") {
		fmt.Fprintln(&text, "delegation", d.ID, d.Gateway, d.Prefix, d.Rights.Names(), d.Expires.Format(time.RFC3339))
	}
	return text.String()
}

// The frozen chain is read from its last root.
func TestFrozenChainGovernsInTheSameWay(t *testing.T) {
	chain := frozenChain(t, "governed", "governed.crt")
	for _, state := range []*ledger.State{chain.State(), chain.states[len(chain.states)-1]} {
		if got, want := story(t, chain.After(0))+governance(state), disktest.Read(t, "testdata", "governed.txt"); got != want {
			t.Errorf("got:\n%s\nwant:\n%s", got, want)
		}
	}
}
