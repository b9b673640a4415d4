package client

import (
	"context"
	"log/slog"
	"net"
	"slices"

	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/enroll"
	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// Config says who a client is.
type Config struct {
	// Dir is an enrolled directory. The client keeps what it learns of the cluster
	// there, so it must be writable. Any number of clients may share it.
	Dir string
	// Passphrase unlocks the keyset, if it was enrolled with one.
	Passphrase string
	// Keyset, from [Unlock] of the same Dir, takes the place of Passphrase.
	Keyset *Keyset
	// Peers are addresses, as HOST:PORT, of which one must answer. A host name stands
	// for all its addresses. Without them the client goes by what it learned before, or
	// asks the CA.
	Peers []string
	// LAN also looks for peers by mDNS, when no other way has found one.
	LAN bool
	// Route and Consistency have the first of their values by default.
	Route       Route
	Consistency Consistency
	// Log, if set, hears of renewals of the certificate, and of why one fails.
	Log *slog.Logger
	// AuditLog has a gateway keep a log of its own in Dir, which only one client can at a time.
	// Peers witness it and auditors read it, by calling the socket that the client sends from.
	AuditLog bool

	// Conn, if set, is the UDP socket to send from. The client closes it.
	Conn net.PacketConn
}

// Route says how a client reaches peers.
type Route string

// The routes. A circuit goes from peer to peer, and none of them can read or alter it.
const (
	Auto    Route = "auto"    // directly, and through a circuit where that fails
	Direct  Route = "direct"  // never through a circuit
	Overlay Route = "overlay" // through circuits from one entry peer
)

// Consistency says how many replicas a read, write or deletion of a value waits for.
// Changes of access always wait for a quorum.
type Consistency string

// The consistencies.
const (
	// Quorum is linearizable, even while a replica lies.
	Quorum Consistency = "quorum"
	// One works wherever a replica is in reach, on both sides of a partition. A read
	// may be stale, and is never forged. A write spreads later, is as safe until then
	// as its one replica, and may lose to a write that this replica had missed.
	One Consistency = "one"
)

func (r Route) ways() cluster.Route {
	return map[Route]cluster.Route{Direct: cluster.Direct, Overlay: cluster.Overlay}[r]
}

func (c Config) check() error {
	if !slices.Contains([]Route{"", Auto, Direct, Overlay}, c.Route) {
		return fault.Invalid.Errorf("the route is auto, direct or overlay, not %.64q", c.Route)
	}
	if !slices.Contains([]Consistency{"", Quorum, One}, c.Consistency) {
		return fault.Invalid.Errorf("the consistency is quorum or one, not %.64q", c.Consistency)
	}
	for _, address := range c.Peers {
		if err := cluster.CheckHostPort(address); err != nil {
			return err
		}
	}
	return nil
}

func (c Config) credential(ctx context.Context) (*pki.Credential, error) {
	if c.Keyset == nil {
		return enroll.Open(ctx, c.Dir, c.Passphrase)
	}
	// The certificate may have been renewed since the unlocking.
	current, err := c.Keyset.credential.Reload(c.Dir)
	if err != nil {
		return nil, err
	}
	return enroll.Ready(ctx, c.Dir, current)
}
