// Package testnet gives a test a real cluster in its own process, on loopback.
//
// [Start] returns one that has settled. A test can then stop peers, cut the
// network and put a liar in a peer's place. All of that is done from outside, to
// sockets and directories, so the peers run the code that they run in production.
//
// A test fails if a peer logs an error or accuses anyone, unless it has called
// [Net.Tolerate]. Call a Net's methods from the test's goroutine.
package testnet

import (
	"context"
	"fmt"
	"maps"
	"os"
	"slices"
	"time"

	"example.com/orthant/client"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/devnet"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/node"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
	"example.com/orthant/pki/authority"
)

// No wait of a passing test comes near this, even under the race detector.
const patience = 2 * time.Minute

// Patient returns a context that outlasts any failure that a test causes, even on a crowded machine.
func Patient(t faulttest.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

// Option changes the settings of a peer.
type Option func(*node.Config)

// Replicas is the option for the number of copies.
func Replicas(copies uint32) Option { return func(config *node.Config) { config.Replicas = copies } }

// Healing is the option for peers that declare failures and repair copies within seconds.
func Healing(config *node.Config) {
	config.Heartbeat, config.FailureTimeout, config.RepairInterval = 500*time.Millisecond, 3*time.Second, time.Second
}

// Net is a cluster. Its peers are named p1, p2 and so on, in order of joining.
type Net struct {
	*devnet.Net
	*switchboard
	*logbook

	t       faulttest.T
	options []Option
	names   []pki.Name
	running map[pki.Name]*devnet.Peer
}

// Start returns a cluster of size peers, which ends with the test.
func Start(t faulttest.T, size int, options ...Option) *Net {
	t.Helper()
	n := Open(t, t.TempDir(), options...)
	for range size {
		n.Add()
	}
	n.Settle()
	return n
}

// Open serves the CA of the cluster in dir, which may be new, and starts no peer.
func Open(t faulttest.T, dir string, options ...Option) *Net {
	t.Helper()
	faulttest.Must(t, os.Setenv("QUIC_GO_DISABLE_RECEIVE_BUFFER_WARNING", "true"))
	n := &Net{switchboard: newSwitchboard(), logbook: newLogbook(t), t: t, options: options, running: map[pki.Name]*devnet.Peer{}}
	var err error
	n.Net, err = devnet.Open(dir, n.logger("ca"))
	faulttest.Must(t, err)
	t.Cleanup(func() {
		n.Stop(slices.Collect(maps.Keys(n.running))...)
		faulttest.Must(t, n.Close())
	})
	return n
}

// Credential returns an identity, which it enrols if that is new.
func (n *Net) Credential(name pki.Name, role pki.Role, groups ...pki.Name) *pki.Credential {
	n.t.Helper()
	credential, err := n.Enroll(n.t.Context(), authority.Invitation{Name: name, Role: role, Groups: groups})
	faulttest.Must(n.t, err)
	// An enrolment waits only briefly for this. Peers see to it themselves.
	if role != pki.Peer && n.State().Founded() {
		n.Await("the ledger has "+string(name), func() bool { return n.State().Knows(name) })
	}
	return credential
}

// Revoke revokes a name's key, and waits until the other running peers have heard.
func (n *Net) Revoke(name pki.Name) {
	n.t.Helper()
	faulttest.Must(n.t, n.Authority.Revoke(n.t.Context(), name, "keyCompromise", time.Now()))
	n.AwaitBulletin(slices.DeleteFunc(n.Running(), func(peer pki.Name) bool { return peer == name })...)
}

// AwaitBulletin waits until peers have the CA's last.
func (n *Net) AwaitBulletin(peers ...pki.Name) {
	n.t.Helper()
	for _, peer := range peers {
		n.Await(string(peer)+" has the bulletin", func() bool {
			return n.Peer(peer).Credential().Trust().Bulletin().Edition == n.Authority.Trust().Bulletin().Edition
		})
	}
}

// Add starts the next peer, and does not wait for it to join.
func (n *Net) Add(options ...Option) pki.Name {
	n.t.Helper()
	name := pki.Name(fmt.Sprintf("p%d", len(n.names)+1))
	enter := func(config *node.Config) { config.Bootstrap, config.Join = len(n.names) == 0, n.Addresses() }
	n.Run(name, append([]Option{enter}, options...)...)
	n.names = append(n.names, name)
	return name
}

// Run starts a peer, or starts it again, with no word on how to enter the cluster.
func (n *Net) Run(name pki.Name, options ...Option) {
	n.t.Helper()
	peer, err := devnet.Start(n.t.Context(), n.Config(name, options...))
	faulttest.Must(n.t, err)
	n.running[name] = peer
}

// Config returns what Run would start a peer with, its socket included.
func (n *Net) Config(name pki.Name, options ...Option) node.Config {
	n.t.Helper()
	config := node.Defaults()
	config.Dir, config.Credential, config.Log = n.Dir(name), n.Credential(name, pki.Peer), n.logger(name)
	config.Heartbeat, config.Reserve = time.Second, 1<<20
	// What a test has broken stays so, unless it asks for Healing.
	config.FailureTimeout, config.RepairInterval = time.Hour, 10*time.Hour
	for _, option := range slices.Concat(n.options, options) {
		option(&config)
	}
	if config.Conn == nil {
		var err error
		config.Conn, err = n.Listen(n.t.Context(), name)
		faulttest.Must(n.t, err)
	}
	config.Conn = n.plugIn(name, config.Conn)
	return config
}

// Stop stops peers.
func (n *Net) Stop(names ...pki.Name) {
	n.t.Helper()
	for _, name := range names {
		if err := n.running[name].Stop(); err != nil {
			n.t.Errorf("%s: %v", name, err)
		}
		delete(n.running, name)
	}
}

// Ended waits until a peer stops by itself, and returns why.
func (n *Net) Ended(name pki.Name) error {
	n.t.Helper()
	peer := n.running[name]
	n.Await(string(name)+" has stopped", peer.HasEnded)
	delete(n.running, name)
	return peer.Stop()
}

// Wipe deletes all that a stopped peer has, except its identity.
func (n *Net) Wipe(name pki.Name) {
	n.t.Helper()
	faulttest.Must(n.t, os.RemoveAll(cluster.DataDir(n.Dir(name))))
}

// Running returns the peers that run, in order of joining.
func (n *Net) Running() []pki.Name {
	return slices.DeleteFunc(n.Names(), func(name pki.Name) bool { return n.running[name] == nil })
}

// Healed waits until the running peers and the given liars are the whole layout, and have settled.
func (n *Net) Healed(liars ...pki.Name) {
	n.t.Helper()
	n.Await("the layout is of the running peers", func() bool {
		state := n.State()
		return state.Next() == nil && len(state.Layout().Members) == len(n.running)+len(liars) &&
			!slices.ContainsFunc(append(n.Running(), liars...), func(name pki.Name) bool { return !state.Layout().Has(name) || !state.Standing(name).Linked() })
	})
	n.Settle()
}

// Settle waits until every running peer holds its share of one layout.
func (n *Net) Settle() {
	n.t.Helper()
	ctx, cancel := context.WithTimeout(n.t.Context(), patience)
	defer cancel()
	faulttest.Must(n.t, devnet.Settle(ctx, slices.Collect(maps.Values(n.running))...))
}

// Await waits until done returns true.
func (n *Net) Await(what string, done func() bool) {
	n.t.Helper()
	ctx, cancel := context.WithTimeout(n.t.Context(), patience)
	defer cancel()
	for !done() {
		if !fanout.Sleep(ctx, 10*time.Millisecond) {
			n.t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// Names returns the peers that were added, whether or not they run.
func (n *Net) Names() []pki.Name { return slices.Clone(n.names) }

// Peer returns a running peer.
func (n *Net) Peer(name pki.Name) *devnet.Peer { return n.running[name] }

// Addresses returns where the running peers listen.
func (n *Net) Addresses() []string {
	var addresses []string
	for _, peer := range n.running {
		addresses = append(addresses, peer.Address)
	}
	return addresses
}

// State returns the longest ledger that a running peer has.
func (n *Net) State() *ledger.State {
	longest := ledger.Empty(n.Authority.Trust())
	for _, peer := range n.running {
		if state := peer.State(); state.Head().Index > longest.Head().Index {
			longest = state
		}
	}
	return longest
}

// ReplicasOf returns the peers that are to hold a key.
func (n *Net) ReplicasOf(key string) []pki.Name {
	return n.State().Groups(overlay.PartitionOf(key)).Replicas()
}

// Client returns a client of an identity with the client role.
func (n *Net) Client(name pki.Name, groups ...pki.Name) *client.Client {
	n.t.Helper()
	n.Credential(name, pki.Client, groups...)
	return n.Connect(name, name)
}

// Auditor returns a client of the identity named auditor.
func (n *Net) Auditor() *client.Client {
	n.t.Helper()
	n.Credential("auditor", pki.Auditor)
	return n.Connect("auditor", "auditor")
}

// Admin returns a client of the identity named admin.
func (n *Net) Admin() *client.Client {
	n.t.Helper()
	n.Credential("admin", pki.Admin)
	return n.Connect("admin", "admin", func(config *client.Config) { config.Route = client.Auto })
}

// Connect returns another client of an enrolled identity, which [Net.Cut] knows as
// host. Unless an option says otherwise it takes no circuit, so a cut holds.
func (n *Net) Connect(name, host pki.Name, options ...func(*client.Config)) *client.Client {
	n.t.Helper()
	config := client.Config{Dir: n.Dir(name), Conn: n.Socket(host), Route: client.Direct}
	for _, option := range options {
		option(&config)
	}
	c, err := client.Open(n.t.Context(), config)
	faulttest.Must(n.t, err)
	n.t.Cleanup(func() { faulttest.Must(n.t, c.Close()) })
	return c
}

// DeadEnd returns an address at which nothing answers while the test runs.
func (n *Net) DeadEnd() string {
	n.t.Helper()
	conn := n.Socket("nobody")
	n.t.Cleanup(func() { faulttest.Must(n.t, conn.Close()) })
	return conn.LocalAddr().String()
}
