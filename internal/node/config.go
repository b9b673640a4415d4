package node

import (
	"log/slog"
	"net"
	"net/netip"
	"time"

	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/store"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

// Below these, upkeep would be most of a peer's work.
const (
	minHeartbeat = 10 * time.Millisecond
	minScrub     = time.Second
)

// Config describes a peer. Start from [Defaults].
type Config struct {
	Dir        string
	Credential *pki.Credential
	Conn       net.PacketConn
	Advertise  string // where others reach Conn
	LAN        bool   // find peers, and be found, by mDNS

	// These say how to enter the cluster, and mean nothing to a member.
	Bootstrap bool
	Join      []string
	Vertex    string // bits, or empty for the lowest free vertex
	Replicas  uint32 // with Bootstrap
	Geometry  string // with Bootstrap

	Heartbeat      time.Duration
	FailureTimeout time.Duration
	RepairInterval time.Duration // between comparisons with the other replicas
	ScrubInterval  time.Duration // in which the whole store is reread
	Reserve        uint64        // free bytes below which values are refused
	Log            *slog.Logger
}

// Defaults returns the settings that a peer has unless it is given others.
func Defaults() Config {
	return Config{
		Replicas:       4,
		Geometry:       string(overlay.Hypercube),
		Heartbeat:      5 * time.Second,
		FailureTimeout: 15 * time.Second,
		RepairInterval: 10 * time.Second,
		ScrubInterval:  24 * time.Hour,
		Reserve:        store.DefaultReserve,
	}
}

func (c Config) founding(incarnation string) ledger.Founding {
	return ledger.Founding{Geometry: c.Geometry, Replicas: c.Replicas, Vertex: c.Vertex, Incarnation: incarnation}
}

func (c Config) check() error {
	if self := c.Credential.Identity(); self.Role != pki.Peer {
		return fault.Denied.Errorf("%s has the role %s, and only a peer can run", self.Name, self.Role).
			WithHint("enrol with a token made with --role peer")
	}
	for _, address := range append([]string{c.Advertise}, c.Join...) {
		if err := cluster.CheckHostPort(address); err != nil {
			return err
		}
	}
	if address, err := netip.ParseAddrPort(c.Advertise); err == nil && address.Addr().IsUnspecified() {
		return fault.Invalid.Errorf("other peers cannot dial %s", c.Advertise).WithHint("give an address that they can reach with --advertise")
	}
	if c.Heartbeat < minHeartbeat || c.FailureTimeout <= c.Heartbeat {
		return fault.Invalid.Errorf("the heartbeat must be at least %s, and shorter than the failure timeout", minHeartbeat)
	}
	if c.RepairInterval < minHeartbeat || c.ScrubInterval < minScrub {
		return fault.Invalid.Errorf("the repair interval must be at least %s, and the scrub interval %s", minHeartbeat, minScrub)
	}
	if c.Vertex != "" {
		if _, _, err := overlay.ParseVertex(c.Vertex); err != nil {
			return err
		}
	}
	if c.Bootstrap {
		_, err := ledger.Found(c.Credential, c.founding(""))
		return err
	}
	return nil
}
