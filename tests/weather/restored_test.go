package weather

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
)

func TestARestoredCAHearsOfWhatItHadRevoked(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 2)
	bob, carol := net.Credential("bob", pki.Client), net.Credential("carol", pki.Client)
	net.Revoke("bob")
	time.Sleep(time.Second) // lists are numbered by the clock, and no restore is quicker than that
	faulttest.Must(t, os.Remove(filepath.Join(net.Authority.Dir(), pki.BulletinFile)))
	faulttest.Must(t, net.Authority.Revoke(t.Context(), "carol", "", time.Now()))
	for _, peer := range net.Running() {
		net.Await("both are revoked", func() bool {
			trust := net.Peer(peer).Credential().Trust()
			if !trust.Revokes(bob.Identity().Key.ID()) {
				t.Fatal("a revocation was taken back")
			}
			return trust.Revokes(carol.Identity().Key.ID())
		})
	}
	if enrolment, err := net.Authority.Lookup("bob"); err != nil || !enrolment.Revoked {
		t.Errorf("the ca takes bob for valid: %v", err)
	}
}

func TestARestoredCAHearsOfWhomItHadEnrolled(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1)
	net.Credential("bob", pki.Client)
	net.Revoke("bob")
	lost, alice := disktest.Copy(t, net.Authority.Dir()), net.Caller("alice", pki.Client)
	bob, _ := signWith(t, lost, authority.Invitation{Name: "bob", Role: pki.Client, Replace: true})
	carol, request := signWith(t, lost, authority.Invitation{Name: "carol", Role: pki.Client})
	for _, enrolled := range []*pki.Credential{bob, carol} {
		entry, err := ledger.Introduce(enrolled)
		faulttest.Must(t, err)
		faulttest.Must(t, alice.Submit(testnet.Patient(t), func(state *ledger.State) (*wire.Entry, error) {
			return state.Towards(enrolled.Trust(), entry.GetIntroduction())
		}))
	}
	net.Await("the ca has both", func() bool {
		enrolments, _ := net.Authority.Enrolled()
		return len(slices.DeleteFunc(enrolments, func(e authority.Enrolment) bool { return !e.Recalled })) == 2
	})

	net.Revoke("bob")
	_, err := net.Session(bob, "p1")
	faulttest.Want(t, err, fault.Denied, "revoked")
	_, err = net.Authority.Renew(t.Context(), carol.Chain(), request, time.Now())
	faulttest.Want(t, err, fault.Denied, "no record of enrolling carol")
	faulttest.Must(t, net.Authority.Readmit(t.Context(), []pki.Name{"carol"}, time.Now().Add(time.Hour)))
	_, err = net.Authority.Renew(t.Context(), carol.Chain(), request, time.Now())
	faulttest.Must(t, err)
}
