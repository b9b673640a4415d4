package enroll_test

import (
	"crypto/tls"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/enroll"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
)

func TestTokenAloneMakesADirectoryThatLoads(t *testing.T) {
	ca := newSite(t).serve()
	dir, enrolled := ca.enrolAlice()
	loaded, err := pki.Load(dir, "", time.Now())
	faulttest.Must(t, err)
	if id := loaded.Identity(); id.Name != "alice" || id.Role != pki.Client || id.Key != enrolled.Identity().Key {
		t.Errorf("got %+v", id)
	}
	if got := disktest.Paths(t, dir); !slices.Equal(got, []string{"ca.json", "identity.crt", "keyset.json", "root.crt"}) {
		t.Errorf("it holds %q", got)
	}
	if disktest.Read(t, dir, pki.RootFile) != disktest.Read(t, ca.Dir(), pki.RootFile) {
		t.Error("root.crt is not the ca's")
	}
	if !strings.HasSuffix(disktest.Read(t, dir, pki.IdentityFile), disktest.Read(t, ca.Dir(), "issuer.crt")) {
		t.Error("identity.crt does not end with the issuer")
	}
	if info, err := os.Stat(filepath.Join(dir, pki.KeysetFile)); err != nil || info.Mode() != disk.Secret {
		t.Errorf("got %v, %v; want mode 0600", info, err)
	}
}

func TestBadTokenChangesNothingOnEitherSide(t *testing.T) {
	ca := newSite(t).serve()
	used := ca.invite("alice")
	_, err := enroll.Enroll(t.Context(), t.TempDir(), used, "")
	faulttest.Must(t, err)
	expired, err := ca.Invite(authority.Invitation{Name: "bob", Role: pki.Client}, time.Now().Add(-2*time.Hour))
	faulttest.Must(t, err)
	unknown, err := caproto.ParseToken(used)
	faulttest.Must(t, err)
	unknown.Secret[0]++

	defer disktest.UnchangedButAudit(t, ca.Dir())()
	refuse(t, used, fault.Denied, "already used")
	refuse(t, expired, fault.Denied, "token expired")
	refuse(t, used[:len(used)-1], fault.Denied, "cut off")
	refuse(t, unknown.Encode(), fault.Denied, "unknown to this ca")
}

func TestOneOfManyUsersOfATokenWinsAndARestartForgetsNothing(t *testing.T) {
	ca := newSite(t).serve()
	token := ca.invite("alice")
	dirs, errs := make([]string, 8), make([]error, 8)
	var group sync.WaitGroup
	for i := range dirs {
		dirs[i] = t.TempDir()
		group.Go(func() { _, errs[i] = enroll.Enroll(t.Context(), dirs[i], token, "") })
	}
	group.Wait()
	winner := slices.Index(errs, nil)
	if winner < 0 {
		t.Fatalf("nobody won: %v", errs)
	}
	for i, err := range errs {
		if i != winner {
			faulttest.Want(t, err, fault.Denied, "already used")
			if left := disktest.Paths(t, dirs[i]); len(left) > 0 {
				t.Errorf("a loser holds %q", left)
			}
		}
	}
	ca.serve()
	refuse(t, token, fault.Denied, "already used")
}

func TestUnsuitableDirectorySpendsNoToken(t *testing.T) {
	ca := newSite(t).serve()
	enrolled, alice := ca.enrolAlice()
	foreign, unprotected, damaged, busy := t.TempDir(), t.TempDir(), t.TempDir(), t.TempDir()
	disktest.Write(t, pkitest.New(t).RootPEM, foreign, pki.RootFile)
	faulttest.Must(t, alice.Keys().Create(filepath.Join(unprotected, pki.KeysetFile), ""))
	disktest.Write(t, "{", damaged, pki.KeysetFile)
	claim, err := disk.Claim(filepath.Join(busy, "enroll.lock"))
	faulttest.Must(t, err)
	defer claim.Close()

	token := ca.invite("bob")
	defer disktest.UnchangedButAudit(t, ca.Dir())()
	for _, c := range []struct {
		dir, passphrase string
		kind            fault.Kind
		cause           string
	}{
		{enrolled, "", fault.Invalid, "already holds an identity"},
		{foreign, "", fault.Invalid, "not the root of the token's cluster"},
		{unprotected, "sesame", fault.Invalid, "has no passphrase"},
		{unprotected, "", fault.Denied, "already enrolled as alice"},
		{damaged, "", fault.Invalid, "damaged"},
		{busy, "", fault.Other, "in use"},
	} {
		check := disktest.Unchanged(t, c.dir)
		_, err := enroll.Enroll(t.Context(), c.dir, token, c.passphrase)
		faulttest.Want(t, err, c.kind, c.cause)
		check()
	}
}

func TestImpostorIsSentNothing(t *testing.T) {
	ca, stranger := newSite(t).serve(), newSite(t)
	dir, alice := ca.enrolAlice()
	keeper, err := enroll.Keep(dir, alice)
	faulttest.Must(t, err)
	caller := keeper.CA()
	token, now := ca.invite("bob"), time.Now()
	genuine, foreign := ca.certificate(now), stranger.certificate(now)
	withRoot := func(c tls.Certificate) tls.Certificate {
		c.Certificate = slices.Concat(c.Certificate, genuine.Certificate[2:])
		return c
	}
	for _, c := range []struct {
		shown tls.Certificate
		kind  fault.Kind
		cause string
	}{
		{foreign, fault.Denied, "not the one that the token pins"},
		{withRoot(foreign), fault.Denied, "from another cluster"},
		{withRoot(alice.TLSCertificate()), fault.Denied, "that of another member"},
		{ca.certificate(now.AddDate(0, 0, -8)), fault.Denied, "its certificate expired at"},
		{tls.Certificate{Certificate: genuine.Certificate, PrivateKey: foreign.PrivateKey}, fault.Unavailable, "invalid signature"},
	} {
		ca.mock(c.shown, func(http.ResponseWriter, *http.Request) { t.Errorf("%s: a request arrived", c.cause) })
		refuse(t, token, c.kind, c.cause)
		_, err := caller.Post(t.Context(), "/v1/any", []byte("private"), 1)
		faulttest.Want(t, err, c.kind, ca.URL())
	}
	ca.serve()
	if n := ca.greeted.Load(); n > 0 {
		t.Errorf("%d handshakes went as far as the caller's certificate", n)
	}
	_, err = enroll.Enroll(t.Context(), t.TempDir(), token, "")
	faulttest.Must(t, err)
}

func TestCAThatHangsUpIsUnavailable(t *testing.T) {
	ca := newSite(t)
	go func() {
		if conn, err := ca.port.Accept(); err == nil {
			_ = conn.Close()
		}
	}()
	refuse(t, ca.invite("alice"), fault.Unavailable, "cannot reach the ca at "+ca.URL())
}

func TestEnrolmentWhoseReplyWasLostFinishesOnRetry(t *testing.T) {
	ca, dir := newSite(t), t.TempDir()
	token := ca.invite("alice")
	ca.mock(ca.certificate(time.Now()), func(_ http.ResponseWriter, r *http.Request) {
		var sent caproto.EnrollRequest
		if err := json.NewDecoder(r.Body).Decode(&sent); err != nil {
			t.Error(err)
		}
		request := authority.Request{Secret: sent.Secret, CSR: sent.CSR, EncryptionKey: sent.EncryptionKey, EncryptionKeySignature: sent.EncryptionKeySignature}
		if _, err := ca.Enroll(r.Context(), request, time.Now()); err != nil {
			t.Error(err)
		}
		panic(http.ErrAbortHandler)
	})
	_, err := enroll.Enroll(t.Context(), dir, token, "sesame")
	faulttest.Want(t, err, fault.Unavailable, "no answer")
	if !strings.Contains(fault.Hint(err), "same token") {
		t.Errorf("the hint is %q", fault.Hint(err))
	}

	ca.serve()
	refuse(t, token, fault.Denied, "already used")
	check := disktest.Unchanged(t, dir)
	_, err = enroll.Enroll(t.Context(), dir, token, "wrong")
	faulttest.Want(t, err, fault.Denied, "wrong passphrase")
	check()
	_, err = enroll.Enroll(t.Context(), dir, token, "sesame")
	faulttest.Must(t, err)
	_, err = pki.Load(dir, "", time.Now())
	faulttest.Want(t, err, fault.Denied, "protected by a passphrase")
}

func TestUnusableReplyKeepsTheKeysAndWritesNoIdentity(t *testing.T) {
	ca := newSite(t).serve()
	_, alice := ca.enrolAlice()
	misdirected, err := json.Marshal(caproto.EnrollReply{Version: caproto.Version, Chain: alice.Chain()})
	faulttest.Must(t, err)
	for reply, kind := range map[string]fault.Kind{"<html>": fault.Unverified, string(misdirected): fault.Denied} {
		ca.mock(ca.certificate(time.Now()), func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, reply) })
		dir := t.TempDir()
		_, err := enroll.Enroll(t.Context(), dir, ca.invite("bob"), "")
		faulttest.Want(t, err, kind, "the ca's reply")
		if got := disktest.Paths(t, dir); !slices.Equal(got, []string{pki.KeysetFile}) {
			t.Errorf("it holds %q", got)
		}
	}
}
