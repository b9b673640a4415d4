package cluster

import (
	"errors"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

const home = "192.0.2.1:7401"

func open(t testing.TB, dir string, trust *pki.Trust) *Mirror {
	t.Helper()
	m, err := OpenMirror(t.Context(), dir, trust)
	faulttest.Must(t, err)
	return m
}

// founded returns the mirror of a peer that has just founded a ledger, at home.
func founded(t testing.TB, dir string, founder *pki.Credential) *Mirror {
	t.Helper()
	m := open(t, dir, founder.Trust())
	block, err := ledger.Found(founder, ledger.Founding{Geometry: "hypercube", Replicas: 4})
	faulttest.Must(t, err)
	faulttest.Must(t, m.Append(t.Context(), block))
	faulttest.Must(t, m.Advertise(t.Context(), founder, home, time.Now()))
	return m
}

func newsFor(t testing.TB, learner, source *Mirror) *wire.News {
	t.Helper()
	news, err := source.Answer(learner.Question())
	faulttest.Must(t, err)
	return proto.CloneOf(news)
}

func wantAddress(t *testing.T, m *Mirror, want string) {
	t.Helper()
	if got := m.Address("p1"); got != want {
		t.Fatalf("p1 is at %q, want %q", got, want)
	}
}

func TestAMirrorLearnsOnceAndRemembers(t *testing.T) {
	p1, dir := pkitest.New(t).Issue("p1", pki.Peer), t.TempDir()
	source, learner := founded(t, t.TempDir(), p1), open(t, dir, p1.Trust())
	faulttest.Must(t, learner.Learn(t.Context(), newsFor(t, learner, source)))

	reopened := open(t, dir, p1.Trust())
	wantAddress(t, reopened, home)
	if news := newsFor(t, reopened, source); len(news.GetBlocks())+len(news.GetAddresses()) > 0 {
		t.Errorf("it is sent again: %v", news)
	}
}

func TestAnAddressMovesOnlyForwardAndByItsPeer(t *testing.T) {
	ca := pkitest.New(t)
	p1 := ca.Issue("p1", pki.Peer)
	m := founded(t, t.TempDir(), p1)
	old := m.book.current().inOrder()
	// The clock was set back.
	faulttest.Must(t, m.Advertise(t.Context(), p1, "192.0.2.2:7401", time.Now().Add(-time.Hour)))
	faulttest.Must(t, m.LearnAddresses(t.Context(), old...))
	wantAddress(t, m, "192.0.2.2:7401")

	impostor := ca.Issue("p1", pki.Peer)
	faulttest.Want(t, m.Advertise(t.Context(), impostor, "192.0.2.3:7401", time.Now().Add(time.Hour)), fault.Unverified, "signature")
	wantAddress(t, m, "192.0.2.2:7401")
}

func TestASecondLedgerIsRefused(t *testing.T) {
	p1, dir := pkitest.New(t).Issue("p1", pki.Peer), t.TempDir()
	first, second := founded(t, dir, p1), founded(t, t.TempDir(), p1)
	news := newsFor(t, open(t, t.TempDir(), p1.Trust()), second)
	defer disktest.Unchanged(t, dir)()
	_, errAnswer := first.Answer(second.Question())
	if errLearn := first.Learn(t.Context(), news); !errors.Is(errLearn, ErrSplit) || !errors.Is(errAnswer, ErrSplit) {
		t.Errorf("got %v and %v", errLearn, errAnswer)
	}
}

func TestDirectoriesThatCannotBeOpened(t *testing.T) {
	p1 := pkitest.New(t).Issue("p1", pki.Peer)
	for file, bad := range map[string]struct {
		content, cause string
		kind           fault.Kind
	}{
		"FORMAT":    {"orthant-data 2\n", "newer format", fault.Invalid},
		"addresses": {"\xff", "damaged", fault.Other},
	} {
		dir := t.TempDir()
		founded(t, dir, p1)
		disktest.Write(t, bad.content, filepath.Join(dir, file))
		unchanged := disktest.Unchanged(t, dir)
		_, err := OpenMirror(t.Context(), dir, p1.Trust())
		faulttest.Want(t, err, bad.kind, bad.cause)
		unchanged()
	}
}

func TestCheckHostPort(t *testing.T) {
	for _, good := range []string{home, "[2001:db8::1]:1", "peer.example.com:65535"} {
		faulttest.Must(t, CheckHostPort(good))
	}
	for _, bad := range []string{"", "host", ":7401", "host:0", "host:65536", "host:http", "a b:1", "\x1b[2J:1", strings.Repeat("h", 300) + ":1"} {
		faulttest.Want(t, CheckHostPort(bad), fault.Invalid, "HOST:PORT")
	}
}

// The fuzzer has no private key, so a mirror must stay as it is.
func FuzzLearn(f *testing.F) {
	p1 := pkitest.New(f).Issue("p1", pki.Peer)
	m := founded(f, f.TempDir(), p1)
	news := newsFor(f, open(f, f.TempDir(), p1.Trust()), m)
	for _, seed := range []*wire.News{news, {Addresses: news.GetAddresses()}} {
		data, err := proto.Marshal(seed)
		faulttest.Must(f, err)
		f.Add(data)
	}
	before := m.Question()
	f.Fuzz(func(t *testing.T, data []byte) {
		var news wire.News
		if wire.Decode(data, &news) != nil {
			return
		}
		if err := m.Learn(t.Context(), &news); !proto.Equal(m.Question(), before) {
			t.Fatalf("learned from %v: %v", &news, err)
		}
	})
}

func FuzzBook(f *testing.F) {
	dir := f.TempDir()
	founded(f, dir, pkitest.New(f).Issue("p1", pki.Peer))
	f.Add(disktest.Read(f, dir, "addresses"))
	f.Fuzz(func(t *testing.T, stored string) {
		b, _ := openBook(disktest.Write(t, stored, dir, "addresses"))
		for peer, address := range b.current().addresses {
			if _, err := pki.ParseName(string(peer)); err != nil || CheckHostPort(address.hostPort) != nil {
				t.Fatalf("%q is at %q", peer, address.hostPort)
			}
		}
	})
}
