// Package weather puts whole clusters, each in the test's own process, through
// failures, partitions and operating accidents.
package weather

import (
	"context"
	"fmt"
	"slices"
	"testing"

	"go.uber.org/goleak"
	"golang.org/x/sync/errgroup"

	"example.com/orthant/client"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/testnet"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func keyOf(i int) string { return fmt.Sprint("alice/", i) }

func routed(route client.Route, peers ...string) func(*client.Config) {
	return func(config *client.Config) { config.Route, config.Peers = route, peers }
}

func one(config *client.Config) { config.Consistency = client.One }

func forKeys(t testing.TB, count int, do func(key string) error) {
	t.Helper()
	var all errgroup.Group
	all.SetLimit(16)
	for i := range count {
		all.Go(func() error { return do(keyOf(i)) })
	}
	faulttest.Must(t, all.Wait())
}

// fill gives each key its own name as its value.
func fill(t testing.TB, c *client.Client, count int) {
	t.Helper()
	ctx := testnet.Patient(t)
	forKeys(t, count, func(key string) error {
		_, err := c.Put(ctx, key, []byte(key), nil)
		return err
	})
}

func wantFilled(t testing.TB, c *client.Client, count int) {
	t.Helper()
	ctx := testnet.Patient(t)
	forKeys(t, count, func(key string) error {
		if value, _, err := c.Get(ctx, key); err != nil || string(value) != key {
			return fmt.Errorf("%s holds %q: %w", key, value, err)
		}
		return nil
	})
}

func put(t testing.TB, c *client.Client, key, value string) {
	t.Helper()
	_, err := c.Put(testnet.Patient(t), key, []byte(value), nil)
	faulttest.Must(t, err)
}

func wantValue(t testing.TB, c *client.Client, key, want string) {
	t.Helper()
	if value, _, err := c.Get(testnet.Patient(t), key); err != nil || string(value) != want {
		t.Fatalf("%s read %.40q, %v; want %.40q", key, value, err, want)
	}
}

// held asks one replica, and so repairs nothing. It returns nil if that does not answer.
func held(reader *testnet.Caller, peer pki.Name, key string) *wire.KeyReply {
	reply, err := reader.Key(peer, &wire.KeyRequest{Key: key, Op: &wire.KeyRequest_Read{Read: &wire.Read{BodyLimit: wire.InlineBody}}})
	if err != nil || reply.GetVerdict() != wire.Verdict_VERDICT_OK {
		return nil
	}
	return reply
}

// awaitCopies waits until every replica of a key has value, or a deletion if that is empty.
func awaitCopies(net *testnet.Net, reader *testnet.Caller, key, value string) {
	net.Await("every replica has "+key, func() bool {
		missing := slices.ContainsFunc(net.ReplicasOf(key), func(peer pki.Name) bool {
			signed := held(reader, peer, key).GetRecord()
			return signed == nil || string(signed.GetBody()) != value
		})
		if missing {
			_ = reader.Refresh(context.Background()) // the layout may have changed
		}
		return !missing
	})
}

func awaitAllCopies(net *testnet.Net, count int) {
	reader := net.Caller("alice", pki.Client)
	for i := range count {
		awaitCopies(net, reader, keyOf(i), keyOf(i))
	}
}

func status(t testing.TB, c *client.Client) client.Status {
	t.Helper()
	s, err := c.Status(testnet.Patient(t))
	faulttest.Must(t, err)
	return s
}

func stateOf(s client.Status, name pki.Name) client.PeerState {
	for _, peer := range s.Peers {
		if peer.Name == string(name) {
			return peer.State
		}
	}
	return ""
}

// keyWhere returns the first key whose replicas match.
func keyWhere(net *testnet.Net, match func(replicas []pki.Name) bool) string {
	for i := 0; ; i++ {
		if key := fmt.Sprint("alice/chosen", i); match(net.ReplicasOf(key)) {
			return key
		}
	}
}

func holding(peers ...pki.Name) func([]pki.Name) bool {
	return func(replicas []pki.Name) bool {
		return !slices.ContainsFunc(peers, func(peer pki.Name) bool { return !slices.Contains(replicas, peer) })
	}
}

// inOrder starts a cluster in which p1 is at vertex 0, p2 at 1, and so on.
func inOrder(t testing.TB, size int, options ...testnet.Option) *testnet.Net {
	t.Helper()
	net := testnet.Start(t, 1, options...)
	for range size - 1 {
		name := net.Add()
		net.Await(string(name)+" is a member", func() bool { return net.State().IsMember(name) })
	}
	net.Settle()
	return net
}
