package shape

import (
	"net/netip"

	"example.com/orthant/client"
	"example.com/orthant/internal/cli"
	"example.com/orthant/reputation"
)

// Status is a [client.Status].
type Status struct {
	Cluster        string        `json:"cluster"`
	Geometry       string        `json:"geometry"`
	Dimension      int           `json:"dimension"`
	Replicas       int           `json:"replicas"`
	Quorum         int           `json:"quorum"`
	ToleratesLying bool          `json:"tolerates_lying"`
	Healthy        bool          `json:"healthy"`
	Settings       Settings      `json:"settings"`
	Change         *Change       `json:"change"`
	Stranded       int           `json:"stranded"`
	Peers          []Peer        `json:"peers"`
	Warnings       []string      `json:"warnings"`
	Certificates   []Certificate `json:"certificates"`
}

// Settings are [client.Settings].
type Settings struct {
	Replicas        int    `json:"replicas"`
	RepairDelay     string `json:"repair_delay"`
	PeersPerAddress int    `json:"peers_per_address"`
	JoinsPerMinute  int    `json:"joins_per_minute"`
	LimitLoopback   bool   `json:"limit_loopback"`
	CleanupDelay    string `json:"cleanup_delay"`

	CallsPerSecond   int            `json:"calls_per_second"`
	BytesPerSecond   int64          `json:"bytes_per_second"`
	EntriesPerMinute int            `json:"entries_per_minute"`
	Quota            int64          `json:"quota"`
	Denied           []netip.Prefix `json:"denied"`
}

// Change is a [client.Change].
type Change struct {
	Awaits     []string `json:"awaits"`
	Copied     int      `json:"copied"`
	Partitions int      `json:"partitions"`
}

// Peer is a [client.Peer].
type Peer struct {
	Name        string           `json:"name"`
	Vertex      string           `json:"vertex"`
	Zone        string           `json:"zone"`
	Address     string           `json:"address"`
	State       client.PeerState `json:"state"`
	Coordinator bool             `json:"coordinator"`
	Links       []string         `json:"links"`
	LinksDown   int              `json:"links_down"`
	Disputes    int              `json:"disputes"`
	Load        int              `json:"load"`
	Full        bool             `json:"full"`
	Expires     *string          `json:"expires"`
	Score       float64          `json:"score"`
	Tier        reputation.Tier  `json:"tier"`
}

// Certificate is a [client.Certificate].
type Certificate struct {
	Name       string `json:"name"`
	Kind       string `json:"kind"`
	Expires    string `json:"expires"`
	NearExpiry bool   `json:"near_expiry"`
}

// OfStatus converts one.
func OfStatus(s client.Status) Status {
	set := s.Settings
	status := Status{
		s.Cluster, s.Geometry, s.Dimension, s.Replicas, s.Quorum, s.ToleratesLying, s.Healthy,
		Settings{
			set.Replicas, cli.Duration(set.RepairDelay).String(), set.PeersPerAddress, set.JoinsPerMinute, set.LimitLoopback,
			cli.Duration(set.CleanupDelay).String(), set.CallsPerSecond, set.BytesPerSecond, set.EntriesPerMinute, set.Quota, List(set.Denied),
		},
		nil, s.Stranded, []Peer{}, List(s.Warnings), []Certificate{},
	}
	if s.Change != nil {
		status.Change = &Change{List(s.Change.Awaits), s.Change.Copied, s.Change.Partitions}
	}
	for _, p := range s.Peers {
		status.Peers = append(status.Peers, Peer{
			p.Name, p.Vertex, p.Zone, p.Address, p.State, p.Coordinator, List(p.Links), p.LinksDown, p.Disputes, p.Load, p.Full, Expiry(p.Expires), p.Score, p.Tier,
		})
	}
	for _, c := range s.Certificates {
		status.Certificates = append(status.Certificates, Certificate{c.Name, c.Kind, Instant(c.Expires), c.NearExpiry})
	}
	return status
}
