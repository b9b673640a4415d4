// Package trail is the auditor's view of a cluster's audit logs as one: it finds them, searches
// and follows them in time order, and shows each call once.
//
// Start at [Reading]. What a search shows is each keeper's word. Package evidence checks it.
package trail

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/checkpoint"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/delegation"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/internal/witness"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

const (
	// For a keeper that asks the auditor to slow down.
	retryPatience = 15 * time.Second
	// The CA and gateways may well be off, and are given as long as a peer's probe.
	contactPatience = 3 * time.Second
	// For all of one peer's dossiers.
	surveyPatience = 30 * time.Second
)

// Reading is one command of an auditor. All logs record it under one id.
type Reading struct {
	View  *cluster.View
	Nodes []pki.Name           // whose logs to read; all if empty
	Down  func(pki.Name) error // why a peer need not be asked, or nil
	ID    uint64
	Proof delegation.Proof // if a gateway reads for an auditor
}

// NewReading returns one with an id of its own.
func NewReading(view *cluster.View, nodes []pki.Name, down func(pki.Name) error) *Reading {
	return &Reading{View: view, Nodes: nodes, Down: down, ID: rand.Uint64()} //nolint:gosec // it only ties events together
}

// Call asks the keeper of a log, and again while that asks for a pause.
func (r *Reading) Call(ctx context.Context, log cluster.Log, method transport.Method, request, reply proto.Message) error {
	switch asking := request.(type) {
	case *wire.AuditRequest:
		asking.Delegation, asking.LedgerIndex = r.Proof.Wire(), r.View.State().Head().Index
	case *wire.DossiersRequest:
		asking.Delegation, asking.LedgerIndex = r.Proof.Wire(), r.View.State().Head().Index
	}
	var backoff fanout.Backoff
	for started := time.Now(); ; {
		err := r.View.CallLog(ctx, log, method, request, reply)
		if fault.RetryAfter(err) == 0 || time.Since(started) > retryPatience || !backoff.Wait(ctx, err) {
			return err
		}
	}
}

// Source is a log to read.
type Source struct {
	cluster.Log
	Err error // why it cannot be read
}

// Dossier is what one witness has of one log, with every signature checked.
type Dossier struct {
	Keeper    checkpoint.Party
	Witness   pki.Name
	Sightings []checkpoint.Cosigned
	Wire      *wire.Dossier
}

// Survey is what the peers say of the cluster's logs.
type Survey struct {
	Sources  []Source
	Dossiers []Dossier
	Silent   map[pki.Name]error // peers that have not shown their dossiers
}

// Peers returns the peers' logs, without asking anyone.
func (r *Reading) Peers() (sources []Source) {
	for _, peer := range r.View.State().Peers() {
		sources = append(sources, Source{cluster.Log{Name: peer, Role: pki.Peer}, r.Down(peer)})
	}
	return sources
}

// Survey finds the logs. Gateways are known by their witnesses. Unless whole is set, it asks
// for no more than that.
func (r *Reading) Survey(ctx context.Context, whole bool) (*Survey, error) {
	s := &Survey{Sources: r.Peers(), Silent: map[pki.Name]error{}}
	var failures []error
	for answer := range fanout.Ask(ctx, fanout.All(r.View.State().Peers()), func(ctx context.Context, peer pki.Name) ([]Dossier, error) {
		return r.dossiersOf(ctx, peer, whole)
	}) {
		if s.Dossiers = append(s.Dossiers, answer.Value...); answer.Err != nil {
			s.Silent[answer.Peer], failures = answer.Err, append(failures, answer.Err)
		}
	}
	if denial := denialAmong(failures); denial != nil && len(failures) >= len(s.Sources) {
		return nil, denial
	}
	slices.SortFunc(s.Dossiers, func(a, b Dossier) int { return cmp.Compare(a.Witness, b.Witness) })
	s.Sources = slices.Concat(s.Sources, r.gateways(s.Dossiers), []Source{{Log: cluster.LogOfCA()}})
	for _, name := range r.Nodes {
		if !slices.ContainsFunc(s.Sources, func(source Source) bool { return source.Name == name }) {
			return nil, fault.NotFound.Errorf("%s is no peer, and no gateway that a peer has witnessed", name)
		}
	}
	s.Sources = slices.DeleteFunc(s.Sources, func(source Source) bool { return len(r.Nodes) > 0 && !slices.Contains(r.Nodes, source.Name) })
	var contacts sync.WaitGroup
	defer contacts.Wait()
	for i := range s.Sources {
		if source := &s.Sources[i]; source.Role != pki.Peer {
			contacts.Go(func() { r.contact(ctx, source, s.Dossiers) })
		}
	}
	return s, nil
}

func denialAmong(failures []error) error {
	if i := slices.IndexFunc(failures, func(err error) bool { return errors.Is(err, fault.Denied) }); i >= 0 {
		return failures[i]
	}
	return nil
}

func (r *Reading) dossiersOf(ctx context.Context, peer pki.Name, whole bool) (dossiers []Dossier, _ error) {
	if err := r.Down(peer); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, surveyPatience)
	defer cancel()
	identity, _ := r.View.State().Identity(peer) // nothing verifies under a zero key
	self := checkpoint.Party{Identity: identity, Trust: r.View.Self().Trust()}
	for request := (&wire.DossiersRequest{Gateways: !whole, Call: r.ID}); ; {
		var page wire.DossiersReply
		if err := r.Call(ctx, cluster.Log{Name: peer, Role: pki.Peer}, wire.MethodDossiers, request, &page); err != nil {
			return dossiers, err
		}
		for _, said := range page.GetDossiers() {
			d, err := OpenDossier(said, self)
			if err != nil || said.GetId() <= request.GetAfter() || said.GetId() != witness.ID(d.Keeper) {
				return dossiers, fault.Unavailable.Errorf("%s: what it has witnessed of %.80q does not verify", peer, said.GetId())
			}
			dossiers, request.After = append(dossiers, d), said.GetId()
		}
		if !page.GetMore() || len(page.GetDossiers()) == 0 {
			return dossiers, nil
		}
	}
}

// OpenDossier checks the certificates and signatures in what a witness has kept.
func OpenDossier(said *wire.Dossier, by checkpoint.Party) (Dossier, error) {
	keeper, err := checkpoint.Identify(by.Trust, said.GetCertificates())
	if err != nil {
		return Dossier{}, err
	}
	if count := len(said.GetSightings()); count == 0 || count > witness.MaxSightings {
		return Dossier{}, fmt.Errorf("%s has %d checkpoints of it", by.Name, count)
	}
	d := Dossier{Keeper: keeper, Witness: by.Name, Wire: said}
	for _, sighting := range said.GetSightings() {
		cosigned, err := keeper.OpenCosigned(sighting.GetCheckpoint(), by)
		if err != nil {
			return Dossier{}, err
		}
		d.Sightings = append(d.Sightings, cosigned)
	}
	return d, nil
}

func (r *Reading) gateways(dossiers []Dossier) (sources []Source) {
	for _, d := range dossiers {
		present, _ := r.View.State().Identity(d.Keeper.Name)
		if present.Role == pki.Gateway && present.Key == d.Keeper.Key && !r.View.Revokes(present.Key) {
			sources = append(sources, Source{Log: cluster.Log{Name: present.Name, Role: pki.Gateway}})
		}
	}
	slices.SortFunc(sources, func(a, b Source) int { return strings.Compare(string(a.Name), string(b.Name)) })
	return slices.Compact(sources)
}

// contact finds out whether the CA answers, or at which of its witnesses' addresses a gateway does.
func (r *Reading) contact(ctx context.Context, source *Source, dossiers []Dossier) {
	ctx, cancel := context.WithTimeout(ctx, contactPatience)
	defer cancel()
	addresses := map[pki.Name]string{}
	for _, d := range dossiers {
		if source.Role == pki.Gateway && d.Keeper.Role == pki.Gateway && d.Keeper.Name == source.Name {
			addresses[d.Witness] = d.Wire.GetAddress()
		}
	}
	if source.Role == checkpoint.CARole {
		addresses[source.Name] = ""
	}
	log := source.Log
	for answer := range fanout.Ask(ctx, fanout.All(slices.Collect(maps.Keys(addresses))), func(ctx context.Context, by pki.Name) (cluster.Log, error) {
		at := cluster.Log{Name: log.Name, Role: log.Role, Address: addresses[by]}
		return at, r.Call(ctx, at, wire.MethodAudit, &wire.AuditRequest{From: wire.PastAnyLog}, &wire.AuditReply{})
	}) {
		if source.Log, source.Err = answer.Value, answer.Err; answer.Err == nil {
			return
		}
	}
}
