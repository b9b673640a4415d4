package authority_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
)

func TestARevocationCoversEveryCertificateOfAKey(t *testing.T) {
	ca := newCA(t, acme)
	alice, bob := admit(t, ca, "alice", start), admit(t, ca, "bob", start)
	first, now := *alice, start.Add(time.Hour)
	faulttest.Must(t, alice.renew(t, ca, now))
	faulttest.Must(t, open(t, ca.Dir()).Revoke(t.Context(), "alice", "key compromise", now))

	for _, h := range []*holder{&first, alice} {
		faulttest.Want(t, h.renew(t, ca, now), fault.Denied, "alice has been revoked")
		faulttest.Want(t, h.check(ca, now), fault.Denied, "alice has been revoked")
	}
	faulttest.Must(t, bob.check(ca, now))
	if listed := ca.Trust().Bulletin().Revoked; len(listed) != 2 || listed[0].ReasonCode != 1 {
		t.Errorf("the list holds %+v", listed)
	}

	defer disktest.Unchanged(t, ca.Dir())()
	faulttest.Must(t, ca.Revoke(t.Context(), "alice", "", now))
	faulttest.Want(t, ca.Revoke(t.Context(), "carol", "", now), fault.NotFound, "not enrolled")
	faulttest.Want(t, ca.Revoke(t.Context(), "bob", "\xff", now), fault.Invalid, "UTF-8")
	faulttest.Want(t, ca.Readmit(t.Context(), []pki.Name{"alice"}, now.Add(month)), fault.Denied, "revoked")
	for name, cause := range map[pki.Name]string{"alice": "alice has been revoked", "carol": "these keys have been revoked"} {
		_, err := ca.Sign(t.Context(), authority.Invitation{Name: name, Role: pki.Client}, alice.request(t, ca), now)
		faulttest.Want(t, err, fault.Denied, cause)
	}
}

func TestRevokingAnInvitationWithdrawsItsToken(t *testing.T) {
	ca := newCA(t, acme)
	token := invite(t, ca, "alice")
	faulttest.Must(t, ca.Revoke(t.Context(), "alice", "", start))
	refuse(t, ca, request(t, ca, token, newKeys(t)), start, fault.Denied, "token")
}

func TestRevokingANameWithdrawsTheTokenForItsNextKey(t *testing.T) {
	ca := newCA(t, acme)
	admit(t, ca, "alice", start)
	for range 2 {
		token, err := ca.Invite(authority.Invitation{Name: "alice", Role: pki.Client, Replace: true}, start)
		faulttest.Must(t, errors.Join(err, ca.Revoke(t.Context(), "alice", "", start)))
		refuse(t, ca, request(t, ca, token, newKeys(t)), start, fault.Denied, "token")
	}
}

func TestRevocationsAtOnceAreAllKept(t *testing.T) {
	ca := newCA(t, acme)
	var revocations errgroup.Group
	for i := range 8 {
		name, own := pki.Name(fmt.Sprint("user", i)), open(t, ca.Dir())
		admit(t, ca, name, start)
		revocations.Go(func() error { return own.Revoke(t.Context(), name, "", start) })
	}
	if faulttest.Must(t, revocations.Wait()); len(open(t, ca.Dir()).Trust().RevokedKeys()) != 8 {
		t.Error("a revocation was lost")
	}
}

func TestAReplacementRevokesTheOldKeyWhenItIsUsed(t *testing.T) {
	ca := newCA(t, acme)
	alice := admit(t, ca, "alice", start)
	for cause, invitation := range map[string]authority.Invitation{
		"already enrolled":      {Name: "alice", Role: pki.Client},
		"a name keeps its role": {Name: "alice", Role: pki.Admin, Replace: true},
		"has no key to replace": {Name: "bob", Role: pki.Client, Replace: true},
	} {
		_, err := ca.Invite(invitation, start)
		faulttest.Want(t, err, fault.Invalid, cause)
	}
	var tokens [2]string
	for i := range tokens {
		var err error
		tokens[i], err = ca.Invite(authority.Invitation{Name: "alice", Role: pki.Client, Replace: true}, start)
		faulttest.Must(t, err)
	}
	faulttest.Must(t, alice.check(ca, start))
	refuse(t, ca, request(t, ca, tokens[0], alice.keys), start, fault.Denied, "already enrolled as alice")

	successor := &holder{keys: newKeys(t)}
	successor.chain = enrol(t, ca, request(t, ca, tokens[0], successor.keys), start).Chain
	faulttest.Want(t, alice.check(ca, start), fault.Denied, "revoked")
	faulttest.Must(t, successor.check(ca, start))
	refuse(t, ca, request(t, ca, tokens[0], newKeys(t)), start, fault.Denied, "already used")
	refuse(t, ca, request(t, ca, tokens[1], newKeys(t)), start, fault.Denied, "already enrolled")
}

func TestAListNeverGivesWayToAnOlderOrAShorterOne(t *testing.T) {
	ca := newCA(t, acme)
	alice, bob := admit(t, ca, "alice", start), admit(t, ca, "bob", start)
	restored := open(t, disktest.Copy(t, ca.Dir()))
	empty, err := ca.CRL(t.Context(), start)
	faulttest.Must(t, err)
	faulttest.Must(t, ca.Revoke(t.Context(), "alice", "", start))
	peer := ca.Trust()
	for _, text := range []string{empty, peer.BulletinPEM()} {
		if _, err := peer.Update(text); !errors.Is(err, pki.ErrOutdated) {
			t.Errorf("got %v", err)
		}
	}

	later := start.Add(time.Hour)
	faulttest.Must(t, restored.Revoke(t.Context(), "bob", "", later))
	_, err = peer.Update(restored.Trust().BulletinPEM())
	faulttest.Want(t, err, fault.Conflict, "lacks a revocation")
	faulttest.Must(t, restored.Recall(t.Context(), peer.BulletinPEM(), later))
	peer, err = peer.Update(restored.Trust().BulletinPEM())
	if err != nil || !peer.Revokes(alice.keys.PublicKey().ID()) || !peer.Revokes(bob.keys.PublicKey().ID()) {
		t.Errorf("the merged list does not have both: %v", err)
	}

	stranger, err := newCA(t, acme).CRL(t.Context(), later.Add(time.Hour))
	faulttest.Must(t, err)
	_, err = peer.Update(stranger)
	faulttest.Want(t, err, fault.Unverified, "")
	faulttest.Want(t, restored.Recall(t.Context(), stranger, later), fault.Unverified, "")
}
