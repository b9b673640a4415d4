package client

import (
	"cmp"
	"context"
	"slices"

	"example.com/orthant/internal/ledger"
	"example.com/orthant/overlay"
)

// Status is the cluster as one client finds it.
type Status struct {
	Cluster        string
	Geometry       string
	Dimension      int
	Replicas       int  // copies of each key
	Quorum         int  // of those, how many each call needs
	ToleratesLying bool // a replica may lie, and not only fail
	Healthy        bool // every peer is up, and no change of layout is running
	Peers          []Peer
}

// Peer is one member of the cluster.
type Peer struct {
	Name        string
	Vertex      string // one bit for each dimension
	Zone        string
	Address     string
	State       PeerState
	Coordinator bool
	Links       []string // the peers that it sends heartbeats to
}

// PeerState says how a peer is doing. Later releases may add states.
type PeerState string

// The states of a peer.
const (
	Up      PeerState = "up"
	Joining PeerState = "joining" // it does not hold its share yet
	Failed  PeerState = "failed"  // it did not answer this client
)

// Status calls every peer, and describes the cluster. It fails only if none answers.
func (c *Client) Status(ctx context.Context) (Status, error) {
	end, err := c.begin()
	if err != nil {
		return Status{}, err
	}
	defer end()
	results, err := c.probe(ctx)
	if err != nil {
		return Status{}, err
	}
	state := c.view.State()
	layout := state.Layout()
	status := Status{
		Cluster:        string(state.Trust().Cluster()),
		Geometry:       ledger.Hypercube,
		Dimension:      state.Dimension(),
		Replicas:       layout.Copies,
		Quorum:         layout.Quorum,
		ToleratesLying: layout.Liars > 0,
		Healthy:        state.Next() == nil,
	}
	members := state.Members()
	for _, member := range members {
		peer := Peer{
			Name:        string(member.Name),
			Vertex:      member.Vertex.Format(state.Dimension()),
			Zone:        string(member.Zone),
			Address:     c.view.Address(member.Name),
			State:       Up,
			Coordinator: slices.Contains(state.Coordinators(), member.Name),
			Links:       nameStrings(overlay.Links(member.Name, members, state.Dimension())),
		}
		if results.of(member.Name) != nil {
			peer.State, status.Healthy = Failed, false
		} else if !layout.Has(member.Name) {
			peer.State = Joining
		}
		status.Peers = append(status.Peers, peer)
	}
	slices.SortFunc(status.Peers, func(a, b Peer) int { return cmp.Compare(a.Vertex, b.Vertex) })
	return status, nil
}
