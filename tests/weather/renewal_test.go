package weather

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/orthant/client"
	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/disk/disktest"
	"example.com/orthant/internal/enroll"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
)

// startBrief starts a cluster whose peers have certificates of a short life.
func startBrief(t *testing.T, size int, life time.Duration) *testnet.Net {
	t.Helper()
	net := testnet.Open(t, t.TempDir())
	for i := range size {
		enrolBrief(t, net, pki.Name(fmt.Sprint("p", i+1)), pki.Peer, life)
		net.Add()
	}
	net.Settle()
	return net
}

func enrolBrief(t *testing.T, net *testnet.Net, name pki.Name, role pki.Role, life time.Duration) *pki.Credential {
	t.Helper()
	credential, err := net.Enroll(testnet.Patient(t), authority.Invitation{Name: name, Role: role, CertTTL: life})
	faulttest.Must(t, err)
	return credential
}

func TestAClusterRenewsAndRotatesWithNoFailedCall(t *testing.T) {
	t.Parallel()
	const life = 20 * time.Second
	net := startBrief(t, 4, life)
	first := net.Peer("p1").Credential()
	sleeper, stolen := net.Credential("sleeper", pki.Client), disktest.Copy(t, net.Authority.Dir())
	enrolBrief(t, net, "alice", pki.Client, life)
	enrolBrief(t, net, "web", pki.Gateway, life)
	alice := net.Connect("alice", "alice")
	net.Credential("web", pki.Gateway)
	token, _, err := alice.CreateToken(testnet.Patient(t), client.Delegation{Gateway: "web", Prefix: "alice/", Rights: []string{"read", "write"}, Expires: time.Now().Add(time.Hour)})
	faulttest.Must(t, err)
	gateway, err := net.Connect("web", "web").As(testnet.Patient(t), token)
	faulttest.Must(t, err)
	put(t, alice, "alice/first", "under the first root")
	watcher, err := alice.Watch(testnet.Patient(t), "alice/last")
	faulttest.Must(t, err)

	var load errgroup.Group
	var calls atomic.Int64
	running, stop := context.WithTimeout(t.Context(), 3*life)
	defer stop()
	for i, c := range []*client.Client{alice, gateway, net.Connect("alice", "far", routed(client.Overlay))} {
		load.Go(func() error {
			for fanout.Sleep(running, 50*time.Millisecond) {
				value := fmt.Sprint(calls.Add(1))
				if _, err := c.Put(t.Context(), keyOf(i), []byte(value), nil); err != nil {
					return err
				}
				if got, _, err := c.Get(t.Context(), keyOf(i)); err != nil || string(got) != value {
					return fmt.Errorf("read %q for %q: %w", got, value, err)
				}
			}
			return nil
		})
	}
	// The first lifetime is left to plain renewal.
	for _, root := range []bool{false, true} {
		time.Sleep(life * 9 / 10)
		faulttest.Must(t, net.Authority.Rotate(t.Context(), authority.Rotation{Root: root, RetireBy: time.Now().Add(life * 3 / 4)}, time.Now()))
	}
	if faulttest.Must(t, load.Wait()); calls.Load() < 100 {
		t.Errorf("only %d calls were made", calls.Load())
	}
	time.Sleep(time.Until(slices.MaxFunc(net.Authority.Trust().Bulletin().Retires, time.Time.Compare)))

	put(t, alice, "alice/last", "under the second")
	event, err := watcher.Next(testnet.Patient(t))
	if err != nil || event.Type != client.EventPut && event.Type != client.EventResync {
		t.Errorf("the watch gives %+v, %v", event, err)
	}
	forged := forgeWith(t, stolen)
	for _, peer := range net.Running() {
		for _, old := range []*pki.Credential{sleeper, forged} {
			if _, err := net.Session(old, peer); !errors.Is(err, fault.Denied) {
				t.Errorf("%s answers %s under the old root with %v", peer, old.Identity().Name, err)
			}
		}
		if root, err := pki.ReadTrust(filepath.Join(net.Dir(peer), pki.RootFile)); err != nil || root.Root().Equal(first.Trust().Root()) {
			t.Errorf("%s keeps the old root: %v", peer, err)
		}
	}

	// One who slept through it all catches up, and a newcomer checks history from the new root.
	put(t, net.Connect("sleeper", "sleeper"), "sleeper/awake", "yes")
	faulttest.Must(t, alice.Grant(testnet.Patient(t), "alice/first", client.Access{Readers: []string{"bob"}}))
	net.Add()
	net.Settle()
	wantValue(t, net.Client("bob"), "alice/first", "under the first root")
}

// forgeWith makes an admin with a copy of a CA's directory.
func forgeWith(t *testing.T, dir string) *pki.Credential {
	t.Helper()
	credential, _ := signWith(t, dir, authority.Invitation{Name: "forged", Role: pki.Admin})
	return credential
}

func signWith(t *testing.T, dir string, invitation authority.Invitation) (_ *pki.Credential, csr []byte) {
	t.Helper()
	ca, err := authority.Open(dir, "")
	faulttest.Must(t, err)
	keys, err := pki.NewKeyset()
	faulttest.Must(t, err)
	request, err := caproto.NewEnrollRequest(caproto.Token{}, ca.Trust().ID(), keys)
	faulttest.Must(t, err)
	enrolment, err := ca.Sign(t.Context(), invitation,
		authority.Request{CSR: request.CSR, EncryptionKey: request.EncryptionKey, EncryptionKeySignature: request.EncryptionKeySignature}, time.Now())
	faulttest.Must(t, err)
	credential, err := pki.NewCredential(ca.Trust(), enrolment.Chain, keys, time.Now())
	faulttest.Must(t, err)
	return credential, request.CSR
}

func TestAClusterThatWasOffPastExpiryComesBack(t *testing.T) {
	t.Parallel()
	const keys, life = 20, 15 * time.Second
	net := startBrief(t, 5, life)
	alice := net.Client("alice")
	fill(t, alice, keys)
	faulttest.Must(t, alice.Close())
	net.Stop(net.Names()...)
	faulttest.Must(t, net.Authority.Revoke(t.Context(), "p5", "", time.Now()))
	faulttest.Must(t, net.Authority.Rotate(t.Context(), authority.Rotation{Root: true}, time.Now()))
	time.Sleep(life + time.Second)

	_, err := enroll.Open(testnet.Patient(t), net.Dir("p1"), "")
	if faulttest.Want(t, err, fault.Denied, "expired at"); !strings.Contains(fault.Hint(err), "ca readmit p1") {
		t.Errorf("the hint is %q", fault.Hint(err))
	}
	until := time.Now().Add(time.Hour)
	faulttest.Want(t, net.Authority.Readmit(t.Context(), net.Names(), until), fault.Denied, "p5 has been revoked")
	faulttest.Must(t, net.Authority.Readmit(t.Context(), net.Names()[:4], until))
	_, err = enroll.Open(testnet.Patient(t), net.Dir("p5"), "")
	faulttest.Want(t, err, fault.Denied, "revoked")
	for _, peer := range net.Names()[:4] {
		net.Run(peer)
	}
	net.Healed()
	wantFilled(t, net.Connect("alice", "alice"), keys)
}

func TestARenewalThatFailsIsWarnedOfBeforeItMatters(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1)
	alice := net.Client("alice")
	if warnings := status(t, alice).Warnings; len(warnings) > 0 {
		t.Errorf("a new cluster has the warnings %q", warnings)
	}
	enrolBrief(t, net, "p2", pki.Peer, 30*time.Second)
	net.Add()
	net.Settle()
	faulttest.Must(t, net.Close())
	net.Tolerate("the certificate has expired")
	net.Await("status warns", func() bool {
		time.Sleep(200 * time.Millisecond)
		return slices.ContainsFunc(status(t, alice).Warnings, func(warning string) bool {
			return strings.Contains(warning, "p2") && strings.Contains(warning, "overdue")
		})
	})
	if !net.Logged("cannot renew the certificate") {
		t.Error("the peer has not complained")
	}
}

func TestAWatchOutlivesARotationWithNoGrace(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1)
	alice, ctx := net.Client("alice"), testnet.Patient(t)
	watcher, err := alice.Watch(ctx, "alice/")
	faulttest.Must(t, err)
	before := net.Peer("p1").Credential().Chain()[0]
	faulttest.Must(t, net.Authority.Rotate(ctx, authority.Rotation{RetireBy: time.Now()}, time.Now()))
	net.Await("p1 has renewed", func() bool { return !bytes.Equal(net.Peer("p1").Credential().Chain()[0], before) })
	put(t, alice, "alice/a", "after")
	_, err = watcher.Next(ctx)
	faulttest.Must(t, err)
}
