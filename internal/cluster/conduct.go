package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
	"example.com/orthant/reputation"
	"example.com/orthant/transport"
)

const (
	// Nobody waits for the answer to a complaint, except a client that is closing.
	complaintTimeout = time.Second
	// Enough that a few of them are not the ones who have led the view astray.
	canvassed = 3
)

// Tier returns the view's own for an identity.
func (v *View) Tier(name pki.Name) reputation.Tier { return v.config.Reputation.Tier(name, time.Now()) }

// Judge takes the result of checking what sender sent, charges sender if that
// shows misconduct, and returns the result. Never pass it an error that came over
// the network: that is hearsay.
func (v *View) Judge(sender pki.Name, result error) error {
	switch {
	case result == nil, errors.Is(result, ErrSplit), errors.Is(result, ledger.ErrSplit):
		return result
	case errors.Is(result, fault.Unverified):
		v.Charge(sender, reputation.Forgery, result.Error())
	case errors.Is(result, wire.ErrMalformed):
		v.Charge(sender, reputation.Malformed, result.Error())
	default:
		return result
	}
	return fmt.Errorf("from %s: %w", sender, result)
}

// Charge notes an offence that the view has seen for itself.
func (v *View) Charge(offender pki.Name, offence reputation.Offence, detail string) {
	if v.config.Reputation.Report(offender, offence, detail, time.Now()) == reputation.Blocked {
		v.config.Endpoint.Disconnect(offender)
	}
}

// Complain asks the other replicas of a key to check a peer that has forged a record of it.
func (v *View) Complain(ctx context.Context, forger pki.Name, key acl.Key) {
	ctx, cancel := context.WithTimeout(ctx, complaintTimeout)
	defer cancel()
	complaint := &wire.Complaint{Subject: string(forger), Offence: string(reputation.Forgery), Key: string(key)}
	others := slices.DeleteFunc(v.State().Groups(overlay.PartitionOf(string(key))).Replicas(), func(peer pki.Name) bool { return peer == forger })
	fanout.Tell(ctx, others, func(ctx context.Context, peer pki.Name) error {
		return v.Call(ctx, peer, transport.Data, wire.MethodComplain, complaint, &wire.Empty{})
	})
}

// Canvass learns from a few members that the view has no link with, picked at random.
func (v *View) Canvass(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, sourceTimeout)
	defer cancel()
	state, self := v.State(), v.Name()
	links := state.GraphOf(self).Links(self)
	others := slices.DeleteFunc(state.Peers(), func(peer pki.Name) bool { return peer == self || slices.Contains(links, peer) })
	fanout.Tell(ctx, fanout.Shuffled(others)[:min(len(others), canvassed)], v.Pull)
}
