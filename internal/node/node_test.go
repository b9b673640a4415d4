package node_test

import (
	"context"
	"crypto/x509"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"example.com/orthant/client"
	"example.com/orthant/internal/devnet"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/node"
	"example.com/orthant/internal/pkitest"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/pki"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func put(t *testing.T, c *client.Client, key, value string) {
	t.Helper()
	_, err := c.Put(t.Context(), key, []byte(value), nil)
	faulttest.Must(t, err)
}

func wantValue(t *testing.T, c *client.Client, key, want string) {
	t.Helper()
	if value, _, err := c.Get(t.Context(), key); err != nil || string(value) != want {
		t.Fatalf("%s read %.40q, %v; want %.40q", c.Name(), value, err, want)
	}
}

// failureOf returns why a peer does not come to count in quorums.
func failureOf(t *testing.T, config node.Config) error {
	t.Helper()
	peer, err := devnet.Start(t.Context(), config)
	if err != nil {
		return err
	}
	defer peer.Stop() //nolint:errcheck // Settle reports it
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	return devnet.Settle(ctx, peer)
}

func TestPeersJoinAllAtOnceWithOnlyTheCA(t *testing.T) {
	t.Parallel()
	cluster := testnet.Start(t, 1)
	for range 8 {
		cluster.Add(func(config *node.Config) { config.Join = nil })
	}
	cluster.Settle()
	if state := cluster.State(); len(state.Members()) != 9 || state.Dimension() != 4 || len(state.Coordinators()) != 5 {
		t.Errorf("%d members in %d dimensions, with the coordinators %v", len(state.Members()), state.Dimension(), state.Coordinators())
	}
}

func TestARestartIsNotHarmedByTheFirstFlags(t *testing.T) {
	t.Parallel()
	cluster := testnet.Start(t, 2)
	alice := cluster.Client("alice")
	put(t, alice, "alice/a", "kept")
	head := cluster.State().Head()
	cluster.Stop("p1", "p2")
	cluster.Run("p2", func(config *node.Config) { config.Bootstrap, config.Replicas = true, 1 })
	cluster.Run("p1", func(config *node.Config) { config.Join, config.Vertex = cluster.Addresses(), "111" })
	cluster.Settle()
	if wantValue(t, alice, "alice/a", "kept"); cluster.State().Head() != head {
		t.Error("the restart changed the ledger")
	}
}

func TestEveryAddressMayChangeAtOnce(t *testing.T) {
	t.Parallel()
	cluster := testnet.Start(t, 4)
	alice := cluster.Client("alice")
	put(t, alice, "alice/a", "kept")
	sockets := map[pki.Name]net.PacketConn{}
	for _, name := range cluster.Names() {
		var err error
		sockets[name], err = node.Listen("127.0.0.1:0")
		faulttest.Must(t, err)
	}
	cluster.Stop(cluster.Names()...)
	for name, socket := range sockets {
		cluster.Run(name, func(config *node.Config) { config.Conn = socket })
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	faulttest.Must(t, alice.GrantPrefix(ctx, "alice/", client.Access{Readers: []string{"bob"}}))
	wantValue(t, alice, "alice/a", "kept")
}

func TestTheClusterWorksWithoutItsCA(t *testing.T) {
	t.Parallel()
	cluster := testnet.Start(t, 3)
	cluster.Credential("alice", pki.Client)
	cluster.Credential("p4", pki.Peer)
	faulttest.Must(t, cluster.Close())
	cluster.Add()
	cluster.Settle()
	alice := cluster.Client("alice")
	put(t, alice, "alice/a", "no ca")
	wantValue(t, alice, "alice/a", "no ca")
}

func TestTheLedgerMovesWithAMajorityOfCoordinators(t *testing.T) {
	t.Parallel()
	cluster := testnet.Start(t, 5)
	alice := cluster.Client("alice")
	grant := func(prefix string, patience time.Duration) error {
		ctx, cancel := context.WithTimeout(t.Context(), patience)
		defer cancel()
		return alice.GrantPrefix(ctx, prefix, client.Access{Writers: []string{"bob"}}) // for a reader, the keys need quorums too
	}
	cluster.Stop("p1") // the leader
	faulttest.Must(t, grant("alice/one/", time.Minute))
	cluster.Stop("p2", "p3")
	faulttest.Want(t, grant("alice/two/", time.Second), fault.Unavailable, "did not confirm")
	cluster.Run("p1")
	faulttest.Must(t, grant("alice/two/", time.Minute))

	cluster.Run("p2")
	cluster.Await("p2 has caught up", func() bool { return len(cluster.Peer("p2").State().Grants("alice/two/a")) == 1 })
}

func TestKeysWorkWithoutThatMajority(t *testing.T) {
	t.Parallel()
	cluster := testnet.Start(t, 2, testnet.Replicas(1))
	alice := cluster.Client("alice")
	key := "alice/a"
	for cluster.ReplicasOf(key)[0] != "p2" {
		key += "a"
	}
	cluster.Stop(cluster.State().Coordinators()...)
	put(t, alice, key, "still")
	wantValue(t, alice, key, "still")
}

func TestPeersThatMustNotRun(t *testing.T) {
	t.Parallel()
	cluster := testnet.Start(t, 2)
	joining := func(config *node.Config) { config.Join = cluster.Addresses() }

	second := cluster.Config("second", func(config *node.Config) { config.Bootstrap = true })
	faulttest.Want(t, failureOf(t, second), fault.Invalid, "already been founded")

	crowding := cluster.Config("crowding", joining, func(config *node.Config) { config.Vertex = "1" })
	faulttest.Want(t, failureOf(t, crowding), fault.Invalid, "held by p2")

	cluster.Credential("alice", pki.Client)
	faulttest.Want(t, failureOf(t, cluster.Config("alice", joining)), fault.Denied, "only a peer")

	foreign := testnet.Open(t, t.TempDir()).Config("foreign", joining)
	faulttest.Want(t, failureOf(t, foreign), fault.Denied, "cluster")

	if members := cluster.State().Peers(); len(members) != 2 {
		t.Errorf("the members are %v", members)
	}
}

func TestAPeerSaysThatItHasExpired(t *testing.T) {
	t.Parallel()
	cluster := testnet.Open(t, t.TempDir())
	cluster.Tolerate("certificate has expired")
	cluster.Add(func(config *node.Config) {
		config.Dir = t.TempDir()
		config.Credential = pkitest.New(t).Issue("p1", pki.Peer, func(leaf *x509.Certificate) { leaf.NotAfter = time.Now().Add(-time.Minute) })
	})
	cluster.Await("it is logged", func() bool { return cluster.Logged("certificate has expired") })
	faulttest.Want(t, cluster.Peer("p1").Ready(), fault.Denied, "expired")
}

// A wiped peer must still tell its neighbours at once that their sessions are gone.
func TestTheResetKeyDependsOnTheIdentityAlone(t *testing.T) {
	t.Parallel()
	ca := pkitest.New(t)
	p1, keys := ca.Issue("p1", pki.Peer), map[[32]byte]bool{}
	for _, peer := range []*pki.Credential{p1, p1, ca.Issue("p2", pki.Peer)} {
		key, err := node.DeriveResetKey(peer)
		faulttest.Must(t, err)
		keys[*key] = true
	}
	if len(keys) != 2 {
		t.Errorf("two peers have %d keys", len(keys))
	}
}

func TestMonitor(t *testing.T) {
	t.Parallel()
	cluster := testnet.Start(t, 1)
	cluster.Cut("p1", "p2")
	cluster.Add()
	peer := cluster.Peer("p2")
	probes := testnet.Monitor(t, peer)
	get := func(path string, status int) string {
		t.Helper()
		reply, err := (&http.Client{Transport: &http.Transport{DisableKeepAlives: true}}).Get(probes + path)
		faulttest.Must(t, err)
		defer reply.Body.Close()
		body, err := io.ReadAll(reply.Body)
		if err != nil || reply.StatusCode != status {
			t.Fatalf("%s: %s %q, %v; want %d", path, reply.Status, body, err, status)
		}
		return string(body)
	}
	get("/healthz", http.StatusOK)
	get("/readyz", http.StatusServiceUnavailable)
	cluster.Heal()
	cluster.Settle()
	get("/readyz", http.StatusOK)

	put(t, cluster.Client("alice"), "alice/a", "x")
	metrics := get("/metrics", http.StatusOK)
	const answered = `orthant_call_duration_seconds_count{method="key",result="answered"} `
	if !strings.Contains(metrics, answered) || strings.Contains(metrics, answered+"0\n") || strings.Contains(metrics, "alice") {
		t.Errorf("got the metrics:\n%s", metrics)
	}
	self := peer.Credential()
	for name, at := range map[string]time.Time{
		"certificate_expiry": self.Identity().Expires, "certificate_renewal": self.RenewAt(),
		"issuer_expiry": self.IssuerExpires(), "root_expiry": self.Trust().Root().NotAfter,
	} {
		if want := fmt.Sprintf("orthant_%s_timestamp_seconds %g\n", name, float64(at.Unix())); !strings.Contains(metrics, want) {
			t.Errorf("the metrics lack %s", want)
		}
	}
}
