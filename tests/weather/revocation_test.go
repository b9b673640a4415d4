package weather

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quic-go/quic-go"

	"example.com/orthant/audit"
	"example.com/orthant/auth"
	"example.com/orthant/client"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/node"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
	"example.com/orthant/transport"
)

// beheaded cuts the coordinators off from each other, so that the ledger cannot grow.
func beheaded(net *testnet.Net) {
	council := net.State().Coordinators()
	for _, coordinator := range council {
		net.Cut(coordinator, slices.DeleteFunc(slices.Clone(council), func(other pki.Name) bool { return other == coordinator })...)
	}
	for _, peer := range net.Running() {
		if !slices.Contains(council, peer) {
			net.Cut(peer, net.Running()...) // or it would relay between them
		}
	}
}

// endless is a source that gives noise for as long as it is read.
type endless struct{ read atomic.Int64 }

func (e *endless) Read(into []byte) (int, error) {
	clear(into)
	into[0], into[len(into)-1] = byte(e.read.Add(1)&0xff), 1
	time.Sleep(time.Duration(len(into)) * 100) // 10 MB a second, which leaves the peers time to breathe
	return len(into), nil
}

// revokeInAction revokes a user who has a session with every peer, a watch, a download and
// an upload, and returns how long the last of those took to end.
func revokeInAction(t testing.TB, net *testnet.Net, name pki.Name, before func()) time.Duration {
	t.Helper()
	user, ctx, file := net.Client(name), testnet.Patient(t), string(name)+"/file"
	put(t, user, file, ofChunks(24))
	var sessions []*transport.Session
	for _, peer := range net.Running() {
		session, err := net.Session(net.Credential(name, pki.Client), peer)
		faulttest.Must(t, err)
		sessions = append(sessions, session)
	}
	watcher, err := user.Watch(ctx, string(name)+"/")
	faulttest.Must(t, err)
	reader, err := user.Open(ctx, file)
	faulttest.Must(t, err)
	defer reader.Close()
	var source endless
	var downloaded atomic.Int64
	var work sync.WaitGroup
	for what, step := range map[string]func() error{
		"watch":  func() error { _, err := watcher.Next(ctx); return err },
		"upload": func() error { _, err := user.PutFrom(ctx, file+"2", &source, nil); return err },
		"download": func() error {
			_, err := io.CopyN(io.Discard, io.NewSectionReader(reader, downloaded.Add(1)%24<<20, 1), 1)
			time.Sleep(20 * time.Millisecond)
			return err
		},
	} {
		work.Go(func() {
			err := step()
			for err == nil {
				err = step()
			}
			if !errors.Is(err, client.ErrDenied) {
				t.Errorf("the %s ended with %v", what, err)
			}
		})
	}
	net.Await("the transfers are under way", func() bool { return downloaded.Load() > 2 && source.read.Load() > 2 })
	before()
	started := time.Now()
	// As ca revoke does: with its own opening of the directory, of which the server is not told.
	ca, err := authority.Open(net.Authority.Dir(), "")
	faulttest.Must(t, err)
	faulttest.Must(t, ca.Revoke(ctx, name, "", time.Now()))
	work.Wait()
	net.Await("every session has ended", func() bool {
		return !slices.ContainsFunc(sessions, func(s *transport.Session) bool { return !s.Ended() })
	})
	return time.Since(started)
}

func TestRevocationEndsSessionsWatchesAndTransfers(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	auditor, bob := net.Auditor(), net.Credential("bob", pki.Client)
	revokeInAction(t, net, "bob", func() { beheaded(net) })
	if net.State().Revokes(bob.Identity().Key.ID()) {
		t.Error("the ledger has grown, so the test shows nothing of a lost majority")
	}
	for _, peer := range net.Running() {
		_, err := net.Session(bob, peer)
		faulttest.Want(t, err, fault.Denied, "revoked")
	}

	net.Heal()
	net.Await("the ledger has the revocation", func() bool { return net.State().Revokes(bob.Identity().Key.ID()) })
	logs := map[pki.Name]bool{}
	for event, err := range auditor.Audit(testnet.Patient(t), audit.Filter{Action: "crl"}) {
		faulttest.Must(t, err)
		logs[event.Node] = true
	}
	if len(logs) != 4 {
		t.Errorf("the list is in the logs of %v", logs)
	}
}

// BenchmarkRevocation fails if anything outlives its identity by a second.
func BenchmarkRevocation(b *testing.B) {
	const rounds = 5
	for name, prepare := range map[string]func(*testnet.Net){"healthy": func(*testnet.Net) {}, "no-majority": beheaded} {
		b.Run(name, func(b *testing.B) {
			var took []time.Duration
			net := testnet.Start(b, 8)
			for i := range rounds * b.N {
				took = append(took, revokeInAction(b, net, pki.Name(fmt.Sprint("user", i)), func() { prepare(net) }))
				net.Heal()
			}
			slices.Sort(took)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(took[len(took)/2].Milliseconds()), "median-ms")
			if b.ReportMetric(float64(slices.Max(took).Milliseconds()), "worst-ms"); slices.Max(took) > time.Second {
				b.Errorf("the rounds took %v", took)
			}
		})
	}
}

// tickets is a session cache that counts what it is given.
type tickets struct {
	tls.ClientSessionCache
	given atomic.Int32
}

func (c *tickets) Put(key string, state *tls.ClientSessionState) {
	c.given.Add(1)
	c.ClientSessionCache.Put(key, state)
}

func TestARevokedIdentityHasNoSessionToResume(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1)
	bob, cache := net.Credential("bob", pki.Client), &tickets{ClientSessionCache: tls.NewLRUClientSessionCache(1)}
	eager := auth.TLSConfig(bob)
	eager.SessionTicketsDisabled, eager.ClientSessionCache = false, cache
	enter := func(ctx context.Context) error {
		conn, err := quic.DialAddr(ctx, net.Peer("p1").Address, eager, nil)
		if err != nil {
			return err
		}
		defer conn.CloseWithError(0, "") //nolint:errcheck // the verdict is in
		stream, err := conn.OpenStreamSync(ctx)
		if err != nil {
			return err
		}
		_, err = auth.Dial(stream, conn.ConnectionState().TLS, bob, "p1", func(pki.Identity) error { return nil })
		return err
	}
	faulttest.Must(t, enter(testnet.Patient(t)))
	net.Revoke("bob")
	if err := enter(testnet.Patient(t)); err == nil || cache.given.Load() > 0 {
		t.Errorf("bob got %d tickets, and came back with %v", cache.given.Load(), err)
	}
}

func TestARevokedPeersShareMovesElsewhere(t *testing.T) {
	t.Parallel()
	const keys = 50
	net := testnet.Start(t, 5)
	fill(t, net.Client("alice"), keys)
	former := net.Credential("p1", pki.Peer)
	net.Revoke("p1")
	faulttest.Want(t, net.Ended("p1"), fault.Denied, "revoked")
	net.Healed()
	awaitAllCopies(net, keys)
	_, err := net.Session(former, "p2")
	faulttest.Want(t, err, fault.Denied, "revoked")

	replaceKey(t, net, "p1", pki.Peer)
	net.Run("p1", func(config *node.Config) { config.Join = net.Addresses() })
	net.Healed()
	awaitAllCopies(net, keys)
}

func TestWithTheCAOffAListIsPushedAndAnOlderOneIsNot(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	alice, bob, carol := net.Client("alice"), net.Credential("bob", pki.Client), net.Credential("carol", pki.Client)
	faulttest.Must(t, net.Close())
	net.Stop("p4")
	var lists []string
	for _, name := range []pki.Name{"bob", "carol"} {
		faulttest.Must(t, net.Authority.Revoke(t.Context(), name, "", time.Now()))
		lists = append(lists, net.Authority.Trust().BulletinPEM())
	}
	_, err := net.Session(bob, "p1")
	faulttest.Must(t, err)

	if missed, err := alice.PushCRL(testnet.Patient(t), lists[1]); err != nil || !slices.Equal(missed, []string{"p4"}) {
		t.Fatalf("missed %v: %v", missed, err)
	}
	_, err = alice.PushCRL(testnet.Patient(t), lists[0])
	faulttest.Want(t, err, fault.Conflict, "is older")
	// A peer that was off gets the list from the others, and one that restarts has kept it.
	net.Run("p4")
	net.AwaitBulletin("p4")
	net.Stop(net.Running()...)
	net.Run("p4")
	for _, revoked := range []*pki.Credential{bob, carol} {
		_, err := net.Session(revoked, "p4")
		faulttest.Want(t, err, fault.Denied, "revoked")
	}
}

func TestNothingIsSealedToAKeyThatOnlyTheListRevokes(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	alice := net.Client("alice")
	net.Credential("revoked-reader", pki.Client)
	_, err := alice.Put(testnet.Patient(t), "alice/s", nil, &client.PutOptions{Seal: true, Readers: []string{"revoked-reader"}})
	faulttest.Must(t, err)
	owner := net.Caller("alice", pki.Client)
	isWrapped := func() bool {
		return bytes.Contains(held(owner, "p1", "alice/s").GetRecord().GetBody(), []byte("revoked-reader"))
	}
	net.Await("the value is wrapped for its reader", isWrapped)
	beheaded(net)
	net.Revoke("revoked-reader")
	put(t, alice, "alice/s", "after")
	net.Await("it no longer is", func() bool { return !isWrapped() })
}

// replaceKey enrols a name again, in an empty directory, and returns where its old one went.
func replaceKey(t *testing.T, net *testnet.Net, name pki.Name, role pki.Role) (oldDir string) {
	t.Helper()
	oldDir = filepath.Join(t.TempDir(), "old")
	faulttest.Must(t, os.Rename(net.Dir(name), oldDir))
	_, err := net.Enroll(testnet.Patient(t), authority.Invitation{Name: name, Role: role, Replace: true})
	faulttest.Must(t, err)
	return oldDir
}

func TestAnOwnerWithANewKeyKeepsTheirData(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4)
	alice, bob, former := net.Client("alice"), net.Client("bob"), net.Credential("alice", pki.Client)
	fill(t, alice, 3)
	file := ofChunks(2)
	put(t, alice, "alice/file", file)
	faulttest.Must(t, alice.Grant(testnet.Patient(t), keyOf(0), client.Access{Readers: []string{"bob"}}))
	_, err := alice.Put(testnet.Patient(t), "alice/secret", []byte("sealed"), &client.PutOptions{Seal: true})
	faulttest.Must(t, err)
	faulttest.Must(t, alice.Close())

	oldDir := replaceKey(t, net, "alice", pki.Client)
	alice = net.Connect("alice", "alice")
	wantFilled(t, alice, 3)
	wantValue(t, alice, "alice/file", file)
	wantValue(t, bob, keyOf(0), keyOf(0))
	put(t, alice, keyOf(0), "by the new key")
	wantValue(t, bob, keyOf(0), "by the new key")
	faulttest.Must(t, alice.Ungrant(testnet.Patient(t), keyOf(0), client.Access{Readers: []string{"bob"}}))
	_, _, err = bob.Get(testnet.Patient(t), keyOf(0))
	faulttest.Want(t, err, fault.Denied, "not a reader")
	net.AwaitBulletin("p1")
	_, err = net.Session(former, "p1")
	faulttest.Want(t, err, fault.Denied, "revoked")

	// What was sealed to the old key takes that key.
	if _, _, err = alice.Get(testnet.Patient(t), "alice/secret"); err == nil {
		t.Error("the new key has opened what was sealed to the old")
	}
	var archive bytes.Buffer
	_, err = alice.Backup(testnet.Patient(t), "alice/secret", &archive)
	faulttest.Must(t, err)
	_, err = alice.Restore(testnet.Patient(t), bytes.NewReader(archive.Bytes()), &client.RestoreOptions{OldDir: oldDir})
	faulttest.Must(t, err)
	wantValue(t, alice, "alice/secret", "sealed")
}

func TestARevokedAdminsRecoveryIsNotTakenWhileTheBlockBeforeItLands(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1)
	admin := net.Caller("admin", pki.Admin)
	blocks := admin.After(0)
	recovery, err := admin.State().Recover(admin.Self(), nil, nil)
	faulttest.Must(t, err)
	net.Revoke("admin")
	source, last := cluster.Source{Trust: net.Authority.Trust(), Name: "p1"}, len(blocks)-1
	// Old blocks are passed over, which takes time.
	padded := append([]*wire.Block{recovery}, slices.Repeat(blocks[:1], 100)...)
	for range 50 {
		mirror, err := cluster.OpenMirror(t.Context(), t.TempDir(), source.Trust)
		faulttest.Must(t, errors.Join(err, mirror.Learn(t.Context(), &wire.News{Blocks: blocks[:last]})))
		var both sync.WaitGroup
		for _, sent := range [][]*wire.Block{blocks[last:], padded} {
			both.Go(func() { _ = mirror.LearnFrom(t.Context(), source, &wire.News{Blocks: sent}) }) // the head tells
		}
		if both.Wait(); mirror.State().Head() != admin.State().Head() {
			t.Fatalf("the mirror is at block %d", mirror.State().Head().Index)
		}
	}
}
