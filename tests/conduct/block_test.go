package conduct

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/client"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/node"
	"example.com/orthant/internal/quorum"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/reputation"
)

// forgeAt sends a peer forged records in the caller's name until it is blocked there.
func forgeAt(t *testing.T, caller *testnet.Caller, peer pki.Name) {
	t.Helper()
	key := acl.Key(caller.Name() + "/forged")
	forgery := caller.Value(key, 1, "signed")
	forgery.Body = []byte("forged")
	for range 3 {
		if _, err := caller.Key(peer, &wire.KeyRequest{Key: string(key), Op: &wire.KeyRequest_Write{Write: forgery}}); err == nil {
			t.Fatalf("%s took a forgery", peer)
		}
	}
}

// slow keeps a clean period from coming between a test's offences.
func slow(config *node.Config) { config.Heartbeat = 20 * time.Second }

func TestABlockOutlastsReconnectsAndRestartsAndEndsByAPardon(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1, slow)
	net.Tolerate("subject=bob")
	bob := net.Caller("bob", pki.Client)
	forgeAt(t, bob, "p1")
	wantBlocked := func() {
		t.Helper()
		_, err := net.Session(bob.Self(), "p1")
		faulttest.Want(t, err, fault.Denied, "bob is blocked for misconduct")
	}
	wantBlocked()
	for _, line := range []string{`orthant_offences_total{offence="forgery"} 3`, `orthant_tier_changes_total{tier="blocked"} 1`} {
		if !strings.Contains(metrics(t, net.Peer("p1")), line) {
			t.Errorf("the metrics lack %s", line)
		}
	}
	net.Stop("p1")
	net.Run("p1")
	net.Settle()
	wantBlocked()

	alice, admin := net.Client("alice"), net.Admin()
	_, err := alice.Reputation(testnet.Patient(t), "")
	faulttest.Want(t, err, fault.Denied, "not an auditor or an admin")
	faulttest.Want(t, alice.Pardon(testnet.Patient(t), "bob"), fault.Denied, "only an admin")
	faulttest.Must(t, admin.Pardon(testnet.Patient(t), "bob"))
	_, err = net.Connect("bob", "bob").Put(testnet.Patient(t), "bob/sorry", nil, nil)
	faulttest.Must(t, err)
	if scores := scoresOf(net, net.Auditor(), "bob"); len(scores) != 1 || scores[0].Tier != reputation.Suspect || scores[0].Offences != 3 {
		t.Errorf("the scores are %+v", scores)
	}
	awaitEvent(t, net, "tier", "bob", "blocked to suspect, at 0.400: pardoned")
}

// p4 itself is honest here. Someone else has its key, and stops before the pardon.
func TestAQuarantinedPeerSaysSoAndComesBackWhenItIsPardoned(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4, brisk)
	net.Tolerate("subject=p4")
	alice, admin, thief := net.Client("alice"), net.Admin(), net.Caller("p4", pki.Peer)
	net.Await("p4 is quarantined", func() bool {
		forgeAt(t, thief, "p1")
		forgeAt(t, thief, "p2")
		return net.State().Standing("p4").Quarantined
	})
	net.Await("p4 knows", func() bool { return errors.Is(net.Peer("p4").Ready(), fault.Denied) })
	net.Await("p3 knows", func() bool { return net.Peer("p3").State().Standing("p4").Quarantined })
	_, err := thief.Key("p3", &wire.KeyRequest{Key: "p4/a", Op: &wire.KeyRequest_Read{Read: &wire.Read{}}})
	faulttest.Want(t, err, fault.Denied, "p4 is quarantined")
	fill(t, alice, 10)

	faulttest.Must(t, admin.Pardon(testnet.Patient(t), "p4"))
	net.Healed()
	awaitCopies(t, alice, 10)
	net.Await("p4 has earned its way back", func() bool { return net.State().Reproach("p4") == 0 })
}

func gatewayFor(t *testing.T, net *testnet.Net, web *client.Client, user pki.Name) *client.Client {
	t.Helper()
	token, _, err := net.Client(user).CreateToken(testnet.Patient(t), client.Delegation{
		Gateway: "web", Prefix: string(user) + "/", Rights: []string{"read", "write"}, Expires: time.Now().Add(time.Hour),
	})
	faulttest.Must(t, err)
	acting, err := web.As(testnet.Patient(t), token)
	faulttest.Must(t, err)
	return acting
}

func TestABadUserBehindAGatewayIsBlockedAlone(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 1)
	net.Tolerate("subject=bob")
	net.Credential("web", pki.Gateway)
	web := net.Connect("web", "web")
	forAlice, forBob := gatewayFor(t, net, web, "alice"), gatewayFor(t, net, web, "bob")
	var tried atomic.Int64
	net.Await("bob has probed", func() bool {
		forKeys(t, 100, func(ctx context.Context, key string) error {
			if _, _, err := forBob.Get(ctx, fmt.Sprint(key, "-", tried.Add(1))); !errors.Is(err, client.ErrDenied) {
				return fmt.Errorf("bob got %w", err)
			}
			return nil
		})
		fill(t, forAlice, 5)
		return net.Logged("offence=probing")
	})
	// Now he uses up his rate too, and forges his way to a block.
	configure(t, net, func(s *client.Settings) { s.CallsPerSecond = 10 })
	net.Await("bob is over his rate", func() bool {
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
		defer cancel()
		_, _, err := forBob.Get(ctx, "bob/a")
		return err != nil && strings.Contains(err.Error(), "bob is over its rate limit")
	})
	wantFilled(t, forAlice, 5)
	configure(t, net, func(s *client.Settings) { s.CallsPerSecond = 1000 })
	bob := net.Caller("bob", pki.Client)
	net.Await("bob is blocked", func() bool { forgeAt(t, bob, "p1"); return net.Logged("tier=blocked") })
	_, _, err := forBob.Get(testnet.Patient(t), "bob/a")
	faulttest.Want(t, err, fault.Denied, "bob is blocked")
	wantFilled(t, forAlice, 5)
}

// A reader has to look at each key that a replica names, and must not be taken to be probing.
func TestAReplicaCannotFrameAReaderWithKeysThatItMayNotRead(t *testing.T) {
	t.Parallel()
	net := testnet.Start(t, 4, slow)
	reader := quorum.New(net.Caller("bob", pki.Client).View)
	forKeys(t, 300, func(ctx context.Context, key string) error {
		op := reader.Begin(acl.Key(key))
		op.Hearsay = true
		if _, err := op.Read(ctx, false); !errors.Is(err, fault.Denied) {
			return fmt.Errorf("bob got %w", err)
		}
		return nil
	})
}
