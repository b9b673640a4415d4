package client

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
	"example.com/orthant/reputation"
)

// Status is the cluster as one client finds it.
type Status struct {
	Cluster        string
	Geometry       string
	Dimension      int
	Replicas       int  // copies of each key
	Quorum         int  // of those, how many each call needs
	ToleratesLying bool // a replica may lie, and not only fail
	Healthy        bool // every partition has all its replicas up, and no change of layout is running
	Settings       Settings
	Change         *Change // nil unless one is running
	// Stranded counts the partitions with too few copies up to be repaired.
	Stranded int
	Peers    []Peer
	// Warnings name a lost majority, the peers that are quarantined or badly connected, and the
	// certificates that need attention, well before they expire.
	Warnings []string
	// Certificates are the client's own, the CA's and those of the peers that answered, soonest to expire first.
	Certificates []Certificate
}

// Certificate says when one expires.
type Certificate struct {
	Name       string
	Kind       string // its holder's role, or "issuer" or "root"
	Expires    time.Time
	NearExpiry bool // its renewal is overdue, or a rotation is due
}

// Change is a change of layout under way.
type Change struct {
	Awaits []string // the peers that have yet to say that they hold their share
	// Of the partitions that the peers which answered are copying, how many are done.
	Copied, Partitions int
}

// Peer is one member of the cluster.
type Peer struct {
	Name        string
	Vertex      string // one bit for each dimension
	Zone        string
	Address     string
	State       PeerState
	Coordinator bool
	Links       []string
	LinksDown   int       // of its links, how many it finds silent
	Disputes    int       // neighbours that it finds to disagree on the ledger
	Load        int       // calls about keys in the last second
	Full        bool      // it refuses values for lack of space
	Expires     time.Time // its certificate; zero if it did not answer
	Score       float64   // what this client makes of it, from 0 to 1
	Tier        reputation.Tier
}

// PeerState says how a peer is doing. Later releases may add states.
type PeerState string

// The states of a peer.
const (
	Up          PeerState = "up"
	Joining     PeerState = "joining"     // it does not hold its share yet, or again
	Leaving     PeerState = "leaving"     // its share is going to others
	Failed      PeerState = "failed"      // the ledger says so, or it did not answer this client
	Quarantined PeerState = "quarantined" // its partners have blocked it, and it waits for an admin
)

// Status calls the peers, and describes the cluster. It fails only if none answers.
func (c *Client) Status(ctx context.Context) (Status, error) {
	end, err := c.begin()
	if err != nil {
		return Status{}, err
	}
	defer end()
	results, err := c.probe(ctx, (*ledger.State).Linked)
	if err != nil {
		return Status{}, err
	}
	state := c.view.State()
	layout := state.Layout()
	status := Status{
		Cluster:        string(state.Trust().Cluster()),
		Geometry:       string(state.Geometry()),
		Dimension:      state.Dimension(),
		Replicas:       layout.Copies,
		Quorum:         layout.Quorum,
		ToleratesLying: layout.Liars > 0,
		Healthy:        state.Next() == nil,
		Settings:       settingsIn(state),
		Change:         changeOf(state, results),
		Stranded:       state.Stranded(),
		Certificates:   c.certificates(results, time.Now()),
	}
	for _, member := range state.Members() {
		vitals := results[member.Name].vitals
		peer := Peer{
			Name:        string(member.Name),
			Vertex:      member.Vertex.Format(state.Dimension()),
			Zone:        string(member.Zone),
			Address:     c.view.Address(member.Name),
			State:       stateOf(state, member.Name, results),
			Coordinator: slices.Contains(state.Coordinators(), member.Name),
			Links:       nameStrings(state.Graph().Links(member.Name)),
			LinksDown:   int(vitals.GetLinksDown()),
			Disputes:    int(vitals.GetDisputes()),
			Load:        int(vitals.GetLoad()),
			Full:        vitals.GetFull(),
			Score:       c.scores.Score(member.Name, time.Now()),
			Tier:        c.scores.Tier(member.Name, time.Now()),
		}
		if vitals.GetExpiresMicros() != 0 {
			peer.Expires = time.UnixMicro(vitals.GetExpiresMicros()).UTC()
		}
		status.Healthy = status.Healthy && (peer.State == Up || !layout.Has(member.Name))
		status.Peers, status.Warnings = append(status.Peers, peer), append(status.Warnings, warningsOf(peer, vitals)...)
	}
	status.Warnings = append(status.Warnings, warningsOfCouncil(status.Peers)...)
	for _, check := range c.certificateChecks(results, time.Now()) {
		if check.Level != Fine {
			status.Warnings = append(status.Warnings, check.Detail)
		}
	}
	slices.SortFunc(status.Peers, func(a, b Peer) int { return cmp.Compare(a.Vertex, b.Vertex) })
	return status, nil
}

func (c *Client) certificates(results probes, now time.Time) []Certificate {
	self := c.view.Self()
	held := func(name pki.Name, role pki.Role, issued, expires time.Time) Certificate {
		return Certificate{string(name), string(role), expires.UTC(), lifeCheck(name, issued, expires, now).Level != Fine}
	}
	ofCA := func(part string, expires time.Time) Certificate {
		return Certificate{string(self.Trust().Cluster()), part, expires.UTC(), caCheck(part, expires, now, "").Level != Fine}
	}
	id := self.Identity()
	all := []Certificate{held(id.Name, id.Role, id.Issued, id.Expires), ofCA("issuer", self.IssuerExpires()), ofCA("root", self.Trust().Root().NotAfter)}
	for peer, result := range results {
		if vitals := result.vitals; vitals.GetExpiresMicros() != 0 && peer != id.Name {
			all = append(all, held(peer, pki.Peer, time.UnixMicro(vitals.GetIssuedMicros()), time.UnixMicro(vitals.GetExpiresMicros())))
		}
	}
	slices.SortFunc(all, func(a, b Certificate) int { return cmp.Or(a.Expires.Compare(b.Expires), cmp.Compare(a.Name, b.Name)) })
	return all
}

func warningsOfCouncil(peers []Peer) []string {
	council := slices.DeleteFunc(slices.Clone(peers), func(peer Peer) bool { return !peer.Coordinator })
	seats := len(council)
	if silent := seats - len(slices.DeleteFunc(council, func(peer Peer) bool { return peer.State == Failed })); 2*silent > seats {
		return []string{fmt.Sprintf("%d of %d coordinators do not answer, so the ledger stands still: start them, or see peer cluster recover", silent, seats)}
	}
	return nil
}

func warningsOf(peer Peer, vitals *wire.Vitals) (warnings []string) {
	if peer.State == Quarantined {
		warnings = append(warnings, fmt.Sprintf("%s is quarantined: see peer reputation --subject %[1]s, and then pardon or remove it", peer.Name))
	}
	if 2*peer.LinksDown > int(vitals.GetLinks()) {
		warnings = append(warnings, fmt.Sprintf("%s hears nothing on %d of its %d links", peer.Name, peer.LinksDown, vitals.GetLinks()))
	}
	if peer.Disputes > 0 {
		warnings = append(warnings, fmt.Sprintf("%s disagrees on the ledger with %d of its neighbours", peer.Name, peer.Disputes))
	}
	return warnings
}

func stateOf(state *ledger.State, peer pki.Name, results probes) PeerState {
	switch standing := state.Standing(peer); {
	case standing.Quarantined:
		return Quarantined
	case !standing.Linked() || results.of(peer) != nil:
		return Failed
	case standing.Course == ledger.Leaving:
		return Leaving
	case standing.Blank || results.hasForgotten(state, peer) || !state.Layout().Has(peer):
		return Joining
	}
	return Up
}

func changeOf(state *ledger.State, results probes) *Change {
	if state.Next() == nil {
		return nil
	}
	change := &Change{}
	for _, peer := range state.Peers() {
		if !state.Awaits(peer) {
			continue
		}
		vitals := results[peer].vitals
		change.Awaits = append(change.Awaits, string(peer))
		change.Copied += int(vitals.GetPartitionsCopied())
		change.Partitions += int(vitals.GetPartitionsToCopy())
	}
	return change
}
