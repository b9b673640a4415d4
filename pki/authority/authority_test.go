package authority_test

import (
	"crypto/rand"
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
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
)

// The frozen CA has enrolled alice and peer-1. At start, its token for bob is open.
const frozenDir = "testdata/ca"

var (
	start = time.Date(2026, 12, 21, 4, 30, 0, 0, time.UTC)
	acme  = authority.Options{Cluster: "acme"}
)

func open(t testing.TB, dir string) *authority.Authority {
	t.Helper()
	ca, err := authority.Open(dir, "")
	faulttest.Must(t, err)
	return ca
}

func newCA(t testing.TB, options authority.Options) *authority.Authority {
	t.Helper()
	dir := t.TempDir()
	faulttest.Must(t, authority.Init(dir, options, start))
	return open(t, dir)
}

func invite(t testing.TB, ca *authority.Authority, name pki.Name) string {
	t.Helper()
	token, err := ca.Invite(authority.Invitation{Name: name, Role: pki.Client}, start)
	faulttest.Must(t, err)
	return token
}

func newKeys(t testing.TB) *pki.Keyset {
	t.Helper()
	keys, err := pki.NewKeyset()
	faulttest.Must(t, err)
	return keys
}

func request(t testing.TB, ca *authority.Authority, token string, keys *pki.Keyset) authority.Request {
	t.Helper()
	parsed, err := caproto.ParseToken(token)
	faulttest.Must(t, err)
	r, err := caproto.NewEnrollRequest(parsed, ca.Trust().ID(), keys)
	faulttest.Must(t, err)
	return authority.Request{Secret: r.Secret, CSR: r.CSR, EncryptionKey: r.EncryptionKey, EncryptionKeySignature: r.EncryptionKeySignature}
}

func enrol(t testing.TB, ca *authority.Authority, r authority.Request, now time.Time) authority.Enrolment {
	t.Helper()
	enrolment, err := ca.Enroll(t.Context(), r, now)
	faulttest.Must(t, err)
	return enrolment
}

// refuse checks that an enrolment fails, and changes nothing.
func refuse(t *testing.T, ca *authority.Authority, r authority.Request, now time.Time, kind fault.Kind, cause string) {
	t.Helper()
	defer disktest.Unchanged(t, ca.Dir())()
	_, err := ca.Enroll(t.Context(), r, now)
	faulttest.Want(t, err, kind, cause)
}

// race runs n attempts at once, and checks that one wins and the others lose for cause.
func race(t *testing.T, n int, attempt func(i int) error, kind fault.Kind, cause string) (winner int) {
	t.Helper()
	errs := make([]error, n)
	var group sync.WaitGroup
	for i := range n {
		group.Go(func() { errs[i] = attempt(i) })
	}
	group.Wait()
	if winner = slices.Index(errs, nil); winner < 0 {
		t.Fatalf("nobody won: %v", errs)
	}
	for _, err := range slices.Delete(errs, winner, winner+1) {
		faulttest.Want(t, err, kind, cause)
	}
	return winner
}

func TestInitKeepsKeysPrivateAndDrawsAClusterID(t *testing.T) {
	ca := newCA(t, acme)
	for _, name := range []string{"root-keyset.json", "issuer-keyset.json"} {
		if info, err := os.Stat(filepath.Join(ca.Dir(), name)); err != nil || info.Mode() != disk.Secret {
			t.Errorf("%s: got %v, %v", name, info, err)
		}
	}
	if ca.Trust().Cluster() != "acme" || ca.URL() != "https://127.0.0.1:7400" || ca.Trust().ID() == newCA(t, acme).Trust().ID() {
		t.Errorf("got %s, %s at %s", ca.Trust().Cluster(), ca.Trust().ID(), ca.URL())
	}
}

func TestRefusedInitChangesNothing(t *testing.T) {
	parent := t.TempDir()
	disktest.Write(t, "another's root", parent, "used", pki.RootFile)
	disktest.Write(t, "orthant-ca 2", parent, "newer", "FORMAT")
	disktest.Write(t, "", parent, "file")
	faulttest.Must(t, authority.Init(filepath.Join(parent, "ca"), acme, start))
	defer disktest.Unchanged(t, parent)()
	for _, c := range []struct {
		dir     string
		options authority.Options
		cause   string
	}{
		{"ca", acme, "already holds a ca"},
		{"used", acme, "root.crt already exists"},
		{"newer", acme, "newer format 2"},
		{"file", acme, "not a directory"},
		{"new", authority.Options{Cluster: "Acme"}, "lower-case"},
		{"new", authority.Options{Cluster: "acme."}, "with a dot"},
		{"new", authority.Options{Cluster: "acme", URL: "ca.example"}, "https://HOST:PORT"},
	} {
		faulttest.Want(t, authority.Init(filepath.Join(parent, c.dir), c.options, start), fault.Invalid, c.cause)
	}
}

func TestOneOfManyInitsWins(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "ca")
	clusters := []pki.Name{"a", "b", "c", "d", "e", "f"}
	winner := race(t, len(clusters), func(i int) error {
		return authority.Init(dir, authority.Options{Cluster: clusters[i]}, start)
	}, fault.Invalid, "already holds a ca")
	if got := open(t, dir).Trust().Cluster(); got != clusters[winner] {
		t.Errorf("the ca is that of %s, and %s won", got, clusters[winner])
	}
}

func TestInitRunsAgainAfterACrash(t *testing.T) {
	dir := t.TempDir()
	disktest.Write(t, "", dir, "UNFINISHED")
	disktest.Write(t, rand.Text(), dir, "root-keyset.json")
	_, err := authority.Open(dir, "")
	faulttest.Want(t, err, fault.Invalid, "holds no ca")
	faulttest.Must(t, authority.Init(dir, acme, start))
	if got, want := disktest.Paths(t, open(t, dir).Dir()), disktest.Paths(t, newCA(t, acme).Dir()); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestProtectedCASignsOnlyWithItsPassphrase(t *testing.T) {
	dir := t.TempDir()
	faulttest.Must(t, authority.Init(dir, authority.Options{Cluster: "acme", Passphrase: "sesame"}, start))
	if !strings.Contains(disktest.Read(t, dir, "root-keyset.json"), "argon2id") {
		t.Error("the root's key is not protected")
	}
	_, err := authority.Open(dir, "wrong")
	faulttest.Want(t, err, fault.Denied, "wrong passphrase")

	locked := open(t, dir)
	r := request(t, locked, invite(t, locked, "alice"), newKeys(t))
	refuse(t, locked, r, start, fault.Denied, "protected by a passphrase")
	_, err = locked.ServerCertificate(start)
	faulttest.Want(t, err, fault.Denied, "protected by a passphrase")

	unlocked, err := authority.Open(dir, "sesame")
	faulttest.Must(t, err)
	enrol(t, unlocked, r, start)
}

func TestCAWorksWithItsRootKeyOffline(t *testing.T) {
	dir := newCA(t, acme).Dir()
	faulttest.Must(t, os.Remove(filepath.Join(dir, "root-keyset.json")))
	ca := open(t, dir)
	enrol(t, ca, request(t, ca, invite(t, ca, "alice"), newKeys(t)), start)
}

func TestBadDirectoryIsRefusedWithItsCause(t *testing.T) {
	other := newCA(t, acme).Dir()
	for _, c := range []struct{ file, text, cause string }{
		{"FORMAT", "orthant-ca 2", "newer format 2"},
		{"ca.json", `{"version": 2}`, "newer format 2"},
		{"ca.json", `{"version": 1}`, "ca.json: the ca's url"},
		{"root.crt", "", "root.crt: holds no whole"},
		{"root.crt", disktest.Read(t, frozenDir, "issuer.crt"), "not the root"},
		{"issuer.crt", disktest.Read(t, other, "issuer.crt"), "was not issued by"},
		{"issuer-keyset.json", disktest.Read(t, frozenDir, "root-keyset.json"), "is not the key of"},
		{"issuer-keyset.json", disktest.Read(t, "../testdata/plain/keyset.json"), "does not hold a ca's key"},
	} {
		dir := disktest.Copy(t, frozenDir)
		disktest.Write(t, c.text, dir, c.file)
		check := disktest.Unchanged(t, dir)
		_, err := authority.Open(dir, "")
		faulttest.Want(t, err, fault.Invalid, c.cause)
		check()
	}
}
