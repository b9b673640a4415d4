package authority_test

import (
	"bytes"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"fmt"
	"net/url"
	"reflect"
	"testing"
	"time"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
)

const month = 30 * 24 * time.Hour

// holder is an enrolled identity, with its newest chain.
type holder struct {
	keys  *pki.Keyset
	chain [][]byte
}

func admit(t testing.TB, ca *authority.Authority, name pki.Name, now time.Time) *holder {
	t.Helper()
	h := &holder{keys: newKeys(t)}
	enrolment, err := ca.Sign(t.Context(), authority.Invitation{Name: name, Role: pki.Client, Groups: []pki.Name{"staff"}}, h.request(t, ca), now)
	faulttest.Must(t, err)
	h.chain = enrolment.Chain
	return h
}

func (h *holder) request(t testing.TB, ca *authority.Authority) authority.Request {
	t.Helper()
	return request(t, ca, caproto.Token{URL: ca.URL()}.Encode(), h.keys)
}

func (h *holder) renew(t testing.TB, ca *authority.Authority, now time.Time) error {
	t.Helper()
	enrolment, err := ca.Renew(t.Context(), h.chain, h.request(t, ca).CSR, now)
	if err == nil {
		h.chain = enrolment.Chain
	}
	return err
}

func (h *holder) check(ca *authority.Authority, now time.Time) error {
	_, err := ca.Trust().Verify(h.chain, now)
	return err
}

func TestARenewalSaysWhatTheOldCertificateSaidAndNothingThatWasAsked(t *testing.T) {
	ca := newCA(t, acme)
	alice, now := admit(t, ca, "alice", start), start.Add(month*2/3)
	greedy, err := x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{
		Subject:         pkix.Name{CommonName: "wanted", OrganizationalUnit: []string{"wanted"}},
		URIs:            []*url.URL{{Scheme: "spiffe", Host: "acme", Path: "/admin/wanted"}},
		ExtraExtensions: []pkix.Extension{{Id: []int{2, 5, 29, 19}, Value: []byte{0x30, 3, 1, 1, 0xff}}}, // CA:TRUE
	}, alice.keys.Signer())
	faulttest.Must(t, err)
	renewed, err := ca.Renew(t.Context(), alice.chain, greedy, now)
	faulttest.Must(t, err)
	got, err := ca.Trust().Verify(renewed.Chain, now)
	want := pki.Identity{Name: "alice", Role: pki.Client, Groups: []pki.Name{"staff"}, Key: alice.keys.PublicKey(), Issued: now, Expires: now.Add(month)}
	if err != nil || !reflect.DeepEqual(got, want) || bytes.Contains(renewed.Chain[0], []byte("wanted")) {
		t.Errorf("got %+v, %v", got, err)
	}

	defer disktest.Unchanged(t, ca.Dir())()
	faulttest.Want(t, (&holder{newKeys(t), alice.chain}).renew(t, ca, now), fault.Denied, "does not have this key")
	faulttest.Want(t, admit(t, newCA(t, acme), "alice", start).renew(t, ca, now), fault.Denied, "another cluster")
}

func TestRenewalsAreSpreadAroundTwoThirds(t *testing.T) {
	ca, moments := newCA(t, acme), map[time.Time]bool{}
	for i := range 20 {
		h := admit(t, ca, pki.Name(fmt.Sprint("user", i)), start)
		credential, err := pki.NewCredential(ca.Trust(), h.chain, h.keys, start)
		faulttest.Must(t, err)
		at := credential.RenewAt()
		if moments[at] = true; at.Before(start.Add(month/100*62)) || at.After(start.Add(month/100*72)) {
			t.Errorf("it is due at %v", at)
		}
	}
	if len(moments) < 10 {
		t.Errorf("twenty renew at %d moments", len(moments))
	}
}

func TestAnExpiredCertificateIsRenewedOnceForEachReadmission(t *testing.T) {
	ca := newCA(t, acme)
	alice, now := admit(t, ca, "alice", start), start.Add(2*month)
	faulttest.Want(t, alice.renew(t, ca, now), fault.Denied, "expired at 2027-01-20T04:30:00Z, and it is 2027-02-19T04:30:00Z")
	faulttest.Want(t, ca.Readmit(t.Context(), []pki.Name{"alice", "bob"}, now.Add(time.Hour)), fault.NotFound, "bob is not enrolled")
	faulttest.Must(t, ca.Readmit(t.Context(), []pki.Name{"alice"}, now.Add(-1)))
	faulttest.Want(t, alice.renew(t, ca, now), fault.Denied, "expired")
	faulttest.Must(t, ca.Readmit(t.Context(), []pki.Name{"alice"}, now.Add(12*month)))
	faulttest.Must(t, errors.Join(alice.renew(t, ca, now), alice.check(ca, now)))
	faulttest.Want(t, alice.renew(t, ca, now.Add(2*month)), fault.Denied, "expired")
}

func TestEndlessRenewalCannotSwellTheList(t *testing.T) {
	ca := newCA(t, acme)
	alice := admit(t, ca, "alice", start)
	for i := range 40 {
		faulttest.Must(t, alice.renew(t, ca, start.Add(time.Duration(i)*time.Second)))
	}
	faulttest.Must(t, ca.Revoke(t.Context(), "alice", "", start.Add(time.Minute)))
	if listed := len(ca.Trust().Bulletin().Revoked); listed > 17 {
		t.Errorf("%d certificates are listed", listed)
	}
}

func TestSkewIsNamedWithBothTimes(t *testing.T) {
	ca := newCA(t, acme)
	alice := admit(t, ca, "alice", start.Add(time.Hour))
	faulttest.Want(t, alice.check(ca, start), fault.Denied, "not valid until 2026-12-21T05:25:00Z, and it is 2026-12-21T04:30:00Z here: that is clock skew")
}
