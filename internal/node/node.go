// Package node wires a peer together.
//
// [Open] takes hold of all that is local, so a bad directory fails before any
// packet is sent. [Node.Run] joins the cluster and serves.
package node

import (
	"cmp"
	"context"
	"crypto/hkdf"
	"crypto/sha256"
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"example.com/orthant/internal/admission"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/coordinator"
	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/enroll"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/guard"
	"example.com/orthant/internal/heartbeat"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/loghost"
	"example.com/orthant/internal/repair"
	"example.com/orthant/internal/replica"
	"example.com/orthant/internal/search"
	"example.com/orthant/internal/spotcheck"
	"example.com/orthant/internal/store"
	"example.com/orthant/internal/witness"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

// What a peer keeps in its data directory, beside the mirror.
const (
	lockFile   = "LOCK"
	storeDir   = "store"
	auditDir   = "audit"
	raftDir    = "raft"
	witnessDir = "witnessed"
)

// Node is one peer.
type Node struct {
	config       Config
	log          *slog.Logger
	keeper       *enroll.Keeper
	policy       policy
	view         *cluster.View
	replica      *replica.Replica
	lister       *replica.Lister
	changes      *replica.Changes
	repairer     *repair.Repairer
	checker      *spotcheck.Checker
	searches     *search.Server
	endpoint     *transport.Endpoint
	incarnation  *incarnation
	marks        *marks
	joins        admission.Gate
	guard        *guard.Guard
	trail        *loghost.Host
	witness      *witness.Witness
	scoring      scoring
	connectivity atomic.Pointer[heartbeat.Connectivity]
	coordinator  *coordinator.Coordinator
	metrics      *metrics
	failures     rate.Sometimes // of lines in the log about calls that failed here
	serving      atomic.Bool    // set once there is a ledger
	damaged      atomic.Bool    // as the store was last found
	open         sync.RWMutex   // read-locked by each of the peer's calls to itself
	closers      []func() error // in order of opening
}

// Open opens the peer in config.Dir. It closes config.Conn if it fails.
func Open(ctx context.Context, config Config) (_ *Node, err error) {
	n := &Node{config: config, log: config.Log, guard: &guard.Guard{}, metrics: newMetrics(), failures: rate.Sometimes{First: 10, Interval: time.Second}}
	defer func() {
		if err != nil {
			_ = errors.Join(n.close(), config.Conn.Close()) // the first failure is the one to report
		}
	}()
	if err := config.check(); err != nil {
		return nil, err
	}
	mirror, err := cluster.OpenMirror(ctx, n.path(), config.Credential.Trust())
	if err != nil {
		return nil, err
	}
	claim, err := disk.Claim(n.path(lockFile))
	if err != nil {
		return nil, err
	}
	n.closers = append(n.closers, claim.Close, func() error { mirror.Close(); return nil })
	if err := n.openGuard(mirror); err != nil {
		return nil, err
	}
	records, err := store.Open(store.Config{
		Dir: n.path(storeDir), Cipher: config.Credential.Keys().Storage(), Reserve: config.Reserve, Log: n.log,
	})
	if err != nil {
		return nil, err
	}
	n.closers = append(n.closers, records.Close)
	if n.incarnation, err = openIncarnation(n.path(storeDir, incarnationFile)); err != nil {
		return nil, err
	}
	n.marks = newMarks(n.guard.Audit.Synced())
	if err := n.openView(mirror); err != nil {
		return nil, err
	}
	n.replica = &replica.Replica{View: n.view, Store: records, Guard: n.guard, Counts: n.counts, Denied: n.metrics.denied}
	n.lister, n.changes = replica.NewLister(n.replica), replica.NewChanges(n.replica)
	n.replica.Stored = n.changes.Stored
	n.repairer = &repair.Repairer{Replica: n.replica, Log: n.log}
	n.checker = &spotcheck.Checker{Replica: n.replica, Interval: config.RepairInterval, Soon: config.Heartbeat / 2, Log: n.log}
	n.witness = &witness.Witness{View: n.view, Dir: n.path(witnessDir), Audit: n.guard.Audit, Log: n.log}
	n.connectivity.Store(&heartbeat.Connectivity{})
	n.searches = &search.Server{View: n.view, Has: n.replica.Has}
	n.coordinator = coordinator.New(n.view, n.path(raftDir), n.isCurrent, n.log)
	n.metrics.watch(n)
	if _, err := n.policyEngine(ctx); err != nil {
		return nil, err
	}
	return n, nil
}

func (n *Node) path(names ...string) string {
	return filepath.Join(cluster.DataDir(n.config.Dir), filepath.Join(names...))
}

func (n *Node) openGuard(mirror *cluster.Mirror) (err error) {
	if err := n.openScores(mirror); err != nil {
		return err
	}
	n.guard.Policy = n.policyEngine
	n.guard.Settings = func() ledger.Settings { return mirror.State().Settings() }
	n.guard.Limited = func(what guard.Limit) { n.metrics.limited.WithLabelValues(string(what)).Inc() }
	if _, err := witness.Format().Check(n.path(witnessDir)); err != nil {
		return err
	}
	if n.trail, err = loghost.Open(n.path(auditDir), n.config.Credential); err != nil {
		return err
	}
	n.guard.Audit = n.trail.Log
	n.closers = append(n.closers, n.guard.Audit.Close)
	return nil
}

func (n *Node) openView(mirror *cluster.Mirror) (err error) {
	if n.keeper, err = enroll.Keep(n.config.Dir, n.config.Credential); err != nil {
		return err
	}
	n.closers = append(n.closers, func() error { n.keeper.Close(); return nil })
	resetKey, err := deriveResetKey(n.config.Credential)
	if err != nil {
		return err
	}
	n.endpoint, err = transport.New(transport.Config{
		Credential: n.config.Credential,
		Conn:       n.config.Conn,
		Handler:    n.handle,
		Admit:      n.admit,
		Screen:     func(address netip.Addr) error { return mirror.State().Settings().Screen(address) },
		Refused:    n.refusedHandshake,
		Malformed:  n.malformed,
		ResetKey:   resetKey,
		Linger:     max(cluster.Linger, 2*n.config.Heartbeat),
		Relay:      n.relay,
	})
	if err != nil {
		return err
	}
	n.closers = append(n.closers, n.endpoint.Close)
	n.keeper.OnChange(n.endpoint.Update)
	n.view = cluster.New(cluster.Config{
		Self:       n.config.Credential,
		Mirror:     mirror,
		Endpoint:   n.endpoint,
		Reputation: n.guard.Reputation,
		Keeper:     n.keeper,
		CA:         n.keeper.CA(),
		Seeds:      n.config.Join,
		LAN:        n.config.LAN,
		Local:      n.handleOwn,
	})
	return nil
}

// deriveResetKey returns the key by which a restarted peer tells its callers at once
// that their sessions are gone. It comes from a signature that is never shown, and is
// the same each time, so it survives the loss of the data directory.
func deriveResetKey(self *pki.Credential) (*[32]byte, error) {
	secret, err := self.Sign("stateless reset", nil)
	if err != nil {
		return nil, err
	}
	key, err := hkdf.Key(sha256.New, secret, nil, "", 32)
	if err != nil {
		return nil, err
	}
	return (*[32]byte)(key), nil
}

// handleOwn answers the peer's call to itself, which may outlive whoever made it.
func (n *Node) handleOwn(ctx context.Context, request transport.Request) ([]byte, error) {
	if !n.open.TryRLock() {
		return nil, fault.Unavailable.Errorf("the peer is stopping")
	}
	defer n.open.RUnlock()
	return n.handle(ctx, request)
}

func (n *Node) close() error {
	n.open.Lock()
	var err error
	for _, closer := range slices.Backward(n.closers) {
		err = errors.Join(err, closer())
	}
	return err
}

// Ready says why the peer does not count in quorums, or is nil if it does.
func (n *Node) Ready() error {
	state, expires := n.State(), n.Credential().Identity().Expires
	switch {
	case time.Now().After(expires):
		return fault.Denied.Errorf("the certificate expired at %s", expires.UTC().Format(time.RFC3339))
	case !n.serving.Load():
		return fault.Unavailable.Errorf("looking for the cluster")
	case state.Standing(n.view.Name()).Quarantined:
		return ledger.Quarantined(n.view.Name())
	case !state.Standing(n.view.Name()).Linked():
		return fault.Unavailable.Errorf("the cluster takes this peer for failed")
	case !state.Layout().Has(n.view.Name()):
		awaited := slices.DeleteFunc(state.Peers(), func(peer pki.Name) bool { return !state.Awaits(peer) })
		return fault.Unavailable.Errorf("joining the cluster; the next layout waits for %v", awaited)
	}
	return cmp.Or(n.counts(state), n.guard.Audit.Err())
}

// Sessions counts the peer's open sessions, and the circuits that it relays.
func (n *Node) Sessions() (direct, circuits, relayed int) { return n.endpoint.Sessions() }

// State returns the ledger as this peer has it.
func (n *Node) State() *ledger.State { return n.view.State() }

// Listen opens a peer's socket.
func Listen(address string) (net.PacketConn, error) {
	resolved, err := net.ResolveUDPAddr("udp", address)
	if err != nil {
		return nil, fault.Invalid.Errorf("cannot listen: %w", err).WithHint("--listen takes HOST:PORT")
	}
	conn, err := net.ListenUDP("udp", resolved)
	if err != nil {
		return nil, fault.Other.Errorf("%w", err).WithHint("give a free HOST:PORT of this machine with --listen")
	}
	return conn, nil
}

func (n *Node) refusedHandshake(remote netip.AddrPort, cause error) {
	n.metrics.handshakes.Inc()
	n.guard.Audit.Stranger(remote, cause)
}

func (n *Node) admit(identity pki.Identity) error {
	err := n.guard.Reputation.Refusal(identity.Name, time.Now())
	n.logRefusal(n.guard.Absent(identity), "session", err)
	return err
}
