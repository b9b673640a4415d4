package authority_test

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
)

func TestTokenWorksOnceEvenAfterARestart(t *testing.T) {
	ca := newCA(t, acme)
	token := invite(t, ca, "alice")
	enrol(t, ca, request(t, ca, token, newKeys(t)), start)
	refuse(t, ca, request(t, ca, token, newKeys(t)), start, fault.Denied, "already used")
	refuse(t, open(t, ca.Dir()), request(t, ca, token, newKeys(t)), start, fault.Denied, "already used")
}

func TestOneOfManyEnrolmentsAtOnceWins(t *testing.T) {
	const n = 8
	for cause, next := range map[string]func(ca *authority.Authority, i int, token string, keys *pki.Keyset) authority.Request{
		"token was already used": func(ca *authority.Authority, _ int, token string, _ *pki.Keyset) authority.Request {
			return request(t, ca, token, newKeys(t))
		},
		"alice, who is already enrolled": func(ca *authority.Authority, _ int, _ string, _ *pki.Keyset) authority.Request {
			return request(t, ca, invite(t, ca, "alice"), newKeys(t))
		},
		"keys are already enrolled": func(ca *authority.Authority, i int, _ string, keys *pki.Keyset) authority.Request {
			return request(t, ca, invite(t, ca, pki.Name(fmt.Sprint("alice-", i))), keys)
		},
	} {
		ca := newCA(t, acme)
		token, keys := invite(t, ca, "alice"), newKeys(t)
		// Each has its own handle, as a process would.
		handles, requests := make([]*authority.Authority, n), make([]authority.Request, n)
		for i := range n {
			handles[i], requests[i] = open(t, ca.Dir()), next(ca, i, token, keys)
		}
		answers := make([]authority.Enrolment, n)
		winner := race(t, n, func(i int) (err error) {
			answers[i], err = handles[i].Enroll(t.Context(), requests[i], start)
			return err
		}, fault.Denied, cause)
		if all, err := ca.Enrolled(); err != nil || !reflect.DeepEqual(all, answers[winner:winner+1]) {
			t.Errorf("%s: the ca holds %d enrolments (%v), want the winner's alone", cause, len(all), err)
		}
	}
}

func TestRetryWithTheSameKeysGetsTheSameCertificate(t *testing.T) {
	ca, keys := newCA(t, acme), newKeys(t)
	r := request(t, ca, invite(t, ca, "alice"), keys)
	first := enrol(t, ca, r, start)
	defer disktest.Unchanged(t, ca.Dir())()
	if again := enrol(t, ca, r, start.Add(48*time.Hour)); !reflect.DeepEqual(again, first) {
		t.Error("the second answer differs")
	}
	r = withEncryptionKey(t, ca, r, keys, newKeys(t).EncryptionKey())
	refuse(t, ca, r, start, fault.Denied, "already used")
}

func TestTokenExpiresAfterItsLifetime(t *testing.T) {
	ca := newCA(t, acme)
	for ttl, lasts := range map[time.Duration]time.Duration{0: time.Hour, time.Minute: time.Minute} {
		token, err := ca.Invite(authority.Invitation{Name: pki.Name(lasts.String()), Role: pki.Client, TTL: ttl}, start)
		faulttest.Must(t, err)
		r, end := request(t, ca, token, newKeys(t)), start.Add(lasts)
		refuse(t, ca, r, end, fault.Denied, "token expired at "+end.Format(time.RFC3339))
		enrol(t, ca, r, end.Add(-time.Nanosecond))
	}
}

func TestAnotherCAsTokenIsUnknown(t *testing.T) {
	ca := newCA(t, acme)
	invite(t, ca, "alice")
	refuse(t, ca, request(t, ca, invite(t, newCA(t, acme), "alice"), newKeys(t)), start, fault.Denied, "unknown to this ca")
}

func TestDirectoryHoldsNoTokenSecret(t *testing.T) {
	ca := newCA(t, acme)
	token := invite(t, ca, "alice")
	r := request(t, ca, token, newKeys(t))
	enrol(t, ca, r, start)
	all := fmt.Sprint(disktest.Snapshot(t, ca.Dir()))
	for _, spelling := range []string{token[:40], hex.EncodeToString(r.Secret), base64.StdEncoding.EncodeToString(r.Secret)} {
		if strings.Contains(all, spelling) {
			t.Errorf("it holds %s", spelling)
		}
	}
}

func withEncryptionKey(t *testing.T, ca *authority.Authority, r authority.Request, signer *pki.Keyset, key []byte) authority.Request {
	t.Helper()
	signature, err := signer.Sign(ca.Trust().ID(), pki.EncryptionKeyPurpose, key)
	faulttest.Must(t, err)
	r.EncryptionKey, r.EncryptionKeySignature = key, signature
	return r
}

func TestBadRequestSpendsNothing(t *testing.T) {
	ca, keys := newCA(t, acme), newKeys(t)
	good := request(t, ca, invite(t, ca, "alice"), keys)
	withCSR := func(csr []byte) authority.Request {
		r := good
		r.CSR = csr
		return r
	}
	p256, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	faulttest.Must(t, err)
	wrongType, err := x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{}, p256)
	faulttest.Must(t, err)
	unsigned := slices.Concat(good.CSR[:len(good.CSR)-64], make([]byte, 64))
	key := keys.EncryptionKey()

	refuse(t, ca, authority.Request{}, start, fault.Denied, "unknown")
	refuse(t, ca, withCSR(good.CSR[1:]), start, fault.Invalid, "damaged certificate request")
	refuse(t, ca, withCSR(wrongType), start, fault.Invalid, "must be ed25519")
	refuse(t, ca, withCSR(unsigned), start, fault.Unverified, "bad certificate request signature")
	refuse(t, ca, withEncryptionKey(t, ca, good, keys, key[1:]), start, fault.Invalid, "must be x-wing")
	refuse(t, ca, withEncryptionKey(t, ca, good, keys, bytes.Repeat([]byte{0xff}, len(key))), start, fault.Invalid, "must be x-wing")
	refuse(t, ca, withEncryptionKey(t, ca, good, newKeys(t), key), start, fault.Unverified, "bad encryption key signature")
	refuse(t, ca, good, start.Add(-time.Hour), fault.Unavailable, "its clock says")
	enrol(t, ca, good, start)
}

func TestCrashBeforeTheIdentityIsWrittenSpendsNothing(t *testing.T) {
	ca, keys := newCA(t, acme), newKeys(t)
	token := invite(t, ca, "alice")
	enrol(t, ca, request(t, ca, token, keys), start)
	identities := filepath.Join(ca.Dir(), "identities")
	faulttest.Must(t, os.Rename(filepath.Join(identities, "alice.json"), filepath.Join(identities, ".draft-1")))

	enrol(t, ca, request(t, ca, token, newKeys(t)), start)
	enrol(t, ca, request(t, ca, invite(t, ca, "bob"), keys), start)
	if names, err := ca.Names(); err != nil || !slices.Equal(names, []pki.Name{"alice", "bob"}) {
		t.Errorf("got %q, %v", names, err)
	}
}

func TestDamagedIdentityDoesNotFreeItsToken(t *testing.T) {
	ca := newCA(t, acme)
	token := invite(t, ca, "alice")
	enrol(t, ca, request(t, ca, token, newKeys(t)), start)
	enrol(t, ca, request(t, ca, invite(t, ca, "bob"), newKeys(t)), start)
	for _, text := range []string{"", `{"version": 1}`, `{"version": 2}`, disktest.Read(t, ca.Dir(), "identities/bob.json")} {
		disktest.Write(t, text, ca.Dir(), "identities/alice.json")
		refuse(t, ca, request(t, ca, token, newKeys(t)), start, fault.Other, "alice.json")
	}
}

func TestBadInvitationIsRefused(t *testing.T) {
	ca := open(t, disktest.Copy(t, frozenDir))
	defer disktest.Unchanged(t, ca.Dir())()
	for cause, invitation := range map[string]authority.Invitation{
		"already enrolled":       {Name: "alice", Role: pki.Admin},
		"may hold only":          {Name: "../bob", Role: pki.Client},
		"unknown role":           {Name: "bob"},
		"group: name":            {Name: "bob", Role: pki.Client, Groups: []pki.Name{"Ops"}},
		"past the limit of 64":   {Name: "bob", Role: pki.Client, Groups: longGroups(65)},
		"zone: name":             {Name: "bob", Role: pki.Peer, Zone: "far east"},
		"only a peer has a zone": {Name: "bob", Role: pki.Client, Zone: "east"},
		"above zero":             {Name: "bob", Role: pki.Client, TTL: -1},
		"at least 1s":            {Name: "bob", Role: pki.Client, CertTTL: time.Millisecond},
		"outlive its issuer":     {Name: "bob", Role: pki.Client, CertTTL: 3651 * 24 * time.Hour},
	} {
		_, err := ca.Invite(invitation, start)
		faulttest.Want(t, err, fault.Invalid, cause)
	}
}

func FuzzEnroll(f *testing.F) {
	ca, keys := newCA(f, acme), newKeys(f)
	good := request(f, ca, invite(f, ca, "alice"), keys)
	enrol(f, ca, good, start)
	f.Add(good.CSR, good.EncryptionKey, good.EncryptionKeySignature)
	f.Fuzz(func(t *testing.T, csr, key, signature []byte) {
		r := authority.Request{Secret: good.Secret, CSR: csr, EncryptionKey: key, EncryptionKeySignature: signature}
		_, err := ca.Enroll(t.Context(), r, start)
		if err == nil && (!bytes.Equal(key, good.EncryptionKey) || !bytes.Equal(signature, good.EncryptionKeySignature)) {
			t.Fatal("a spent token worked for other keys")
		}
		if err != nil && fault.KindOf(err) == fault.Other {
			t.Fatalf("the ca took the blame: %v", err)
		}
	})
}

func TestATokenThatIsWithdrawnWhileItWaitsEnrolsNobody(t *testing.T) {
	ca := newCA(t, acme)
	r := request(t, ca, invite(t, ca, "alice"), newKeys(t))
	synctest.Test(t, func(t *testing.T) {
		lock, err := disk.Lock(t.Context(), filepath.Join(ca.Dir(), "state.lock"))
		faulttest.Must(t, err)
		refusal := make(chan error)
		go func() {
			_, err := ca.Enroll(t.Context(), r, start)
			refusal <- err
		}()
		synctest.Wait()
		faulttest.Must(t, errors.Join(os.RemoveAll(filepath.Join(ca.Dir(), "tokens")), lock.Close()))
		faulttest.Want(t, <-refusal, fault.Denied, "unknown")
	})
}
