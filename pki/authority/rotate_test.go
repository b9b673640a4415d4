package authority_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
)

// The frozen CA revoked bob, and rotated its issuer and then its root. Only alice has renewed since.
const rotatedDir = "testdata/rotated"

func rotate(t testing.TB, ca *authority.Authority, rotation authority.Rotation, now time.Time) {
	t.Helper()
	faulttest.Must(t, ca.Rotate(t.Context(), rotation, now))
}

func TestOldCertificatesLastUntilTheirIssuerRetires(t *testing.T) {
	for _, root := range []bool{false, true} {
		ca := newCA(t, acme)
		alice, bob, unaware := admit(t, ca, "alice", start), admit(t, ca, "bob", start), ca.Trust()
		faulttest.Must(t, ca.Revoke(t.Context(), "bob", "", start))
		now := start.Add(time.Hour)
		rotate(t, ca, authority.Rotation{Root: root}, now)
		if ca.Trust().Root().Equal(unaware.Root()) == root || !ca.Trust().Bulletin().Retires[0].Equal(start.Add(month)) {
			t.Errorf("root %t: the bulletin is %+v", root, ca.Trust().Bulletin())
		}
		faulttest.Must(t, alice.check(ca, now))
		faulttest.Want(t, bob.check(ca, now), fault.Denied, "revoked")

		old := *alice
		faulttest.Must(t, ca.Retire(t.Context(), now, now))
		faulttest.Want(t, old.check(ca, now), fault.Denied, "retired at")
		faulttest.Must(t, errors.Join(alice.renew(t, ca, now), alice.check(ca, now)))
		_, errUnaware := unaware.Verify(alice.chain, now)
		_, errHistory := ca.Trust().VerifyIssued(old.chain)
		faulttest.Must(t, errors.Join(errUnaware, errHistory))

		faulttest.Must(t, ca.Retire(t.Context(), now.Add(month), now))
		faulttest.Want(t, old.check(ca, now), fault.Denied, "retired at")
	}
}

func TestAStolenIssuerIsNoUseAfterARotation(t *testing.T) {
	ca := newCA(t, acme)
	alice, thief := admit(t, ca, "alice", start), open(t, disktest.Copy(t, ca.Dir()))
	faulttest.Must(t, thief.Revoke(t.Context(), "alice", "", start.Add(100*month)))
	peer, err := ca.Trust().Update(thief.Trust().BulletinPEM())
	faulttest.Must(t, err)

	rotate(t, ca, authority.Rotation{Root: true, RetireBy: start}, start)
	peer, err = peer.Update(ca.Trust().BulletinPEM())
	faulttest.Must(t, errors.Join(err, alice.renew(t, ca, start)))
	_, err = peer.Verify(alice.chain, start)
	faulttest.Must(t, err)

	// Nor is the stolen root, however often it rotates.
	for i := range 3 {
		_, err = peer.Verify(admit(t, thief, pki.Name(fmt.Sprint("forged", i)), start).chain, start)
		faulttest.Want(t, err, fault.Denied, "retired")
		_, err = peer.Update(thief.Trust().BulletinPEM())
		faulttest.Want(t, err, fault.Conflict, "")
		rotate(t, thief, authority.Rotation{Root: i > 0}, start)
	}
}

func TestTheRootKeyIsNeededForARotationAlone(t *testing.T) {
	ca, safe := newCA(t, acme), filepath.Join(t.TempDir(), "root")
	faulttest.Want(t, ca.Retire(t.Context(), start, start), fault.Invalid, "never been rotated")
	faulttest.Must(t, os.Rename(filepath.Join(ca.Dir(), "root-keyset.json"), safe))
	faulttest.Want(t, ca.Rotate(t.Context(), authority.Rotation{}, start), fault.Invalid, "needs the root's key")
	rotate(t, ca, authority.Rotation{RootKey: safe}, start)
	if slices.Contains(disktest.Paths(t, ca.Dir()), "root-keyset.json") {
		t.Error("the root's key has come back")
	}
	rotate(t, ca, authority.Rotation{Root: true, RootKey: safe}, start)
	faulttest.Want(t, ca.Rotate(t.Context(), authority.Rotation{RootKey: safe}, start), fault.Invalid, "not the key of the present root")
}

func TestACrashLeavesACAAsItWasOrRotated(t *testing.T) {
	before := newCA(t, acme)
	alice := admit(t, before, "alice", start)
	after := open(t, disktest.Copy(t, before.Dir()))
	rotate(t, after, authority.Rotation{Root: true}, start)
	steps := []func(dir string){}
	copying := func(from, to string) func(string) {
		return func(dir string) { disktest.Write(t, disktest.Read(t, after.Dir(), from), dir, to) }
	}
	steps = append(steps,
		copying("root-keyset.json", "pending-1-root-keyset.json"), copying("issuer-keyset.json", "pending-1-issuer-keyset.json"),
		copying(pki.BulletinFile, pki.BulletinFile), copying(pki.RootFile, pki.RootFile), copying("issuer.crt", "issuer.crt"),
		func(dir string) {
			faulttest.Must(t, os.Rename(filepath.Join(dir, "pending-1-root-keyset.json"), filepath.Join(dir, "root-keyset.json")))
		})
	for last := range steps {
		dir := disktest.Copy(t, before.Dir())
		for _, step := range steps[:last+1] {
			step(dir)
		}
		ca, holder := open(t, dir), *alice
		if rotated := ca.Trust().Rotations() == 1; rotated != (last >= 2) {
			t.Errorf("after step %d: rotated is %t", last, rotated)
		}
		faulttest.Must(t, holder.renew(t, ca, start))
		rotate(t, ca, authority.Rotation{}, start)
		rotate(t, ca, authority.Rotation{Root: true}, start)
		faulttest.Must(t, holder.check(ca, start))
	}
}

func TestARotatedCADoesNotStartAgainWithoutItsList(t *testing.T) {
	dir := disktest.Copy(t, rotatedDir)
	faulttest.Must(t, os.Remove(filepath.Join(dir, pki.BulletinFile)))
	_, err := authority.Open(dir, "")
	faulttest.Want(t, err, fault.Invalid, "crl.pem is missing")
}

func TestFrozenRotatedCAStillKnowsAllThat(t *testing.T) {
	ca := open(t, disktest.Copy(t, rotatedDir))
	enrolments, err := ca.Enrolled()
	faulttest.Must(t, err)
	var got []string
	for _, e := range enrolments {
		got = append(got, fmt.Sprint(e.Name, " ", e.Revoked, " ", e.Superseded, " ", e.Reason))
	}
	if want := []string{"alice false false ", "bob true true keyCompromise", "carol false true "}; !slices.Equal(got, want) || ca.Trust().Rotations() != 2 {
		t.Errorf("got %q after %d rotations", got, ca.Trust().Rotations())
	}
	rotate(t, ca, authority.Rotation{Root: true}, start.Add(time.Hour))
	faulttest.Must(t, admit(t, ca, "dave", start.Add(time.Hour)).check(ca, start.Add(time.Hour)))
}
