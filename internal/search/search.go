// Package search floods the overlay for the peers that hold a key's value.
//
// A search is signed by its author, and each holder asks its own policy whether that
// author may read the key. A holder answers with its signed name, never the data, so
// those between can withhold an answer but not make one up.
package search

import (
	"context"
	"crypto/rand"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
	"example.com/orthant/transport"
)

const (
	searchPurpose = pki.Purpose("search")
	claimPurpose  = pki.Purpose("search claim")

	// MaxTTL is the most links that a search crosses.
	MaxTTL = overlay.MaxHops
	// How long a flood waits for a silent peer.
	timeout = 4 * time.Second
	// A search is refused further from its time than this, so none needs remembering longer.
	lifetime = 5 * time.Minute
	// The longest key and name, with room to spare.
	maxSearch = 2 << 10
	// Two layouts' replicas, and as many that have yet to drop their copies.
	maxClaims = 4 * ledger.MaxReplicas
)

// Ask has entry flood a search for key, and returns the holders in order of name.
// The view's identity must be in the ledger.
func Ask(ctx context.Context, view *cluster.View, entry pki.Name, key acl.Key, ttl uint32) ([]pki.Name, error) {
	message, err := proto.Marshal(&wire.Search{
		Key: string(key), Author: string(view.Name()), Nonce: []byte(rand.Text()), TimeMicros: time.Now().UnixMicro(),
	})
	if err != nil {
		return nil, err
	}
	signature, err := view.Self().Sign(searchPurpose, message)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	flood := &wire.Flood{LedgerIndex: view.State().Head().Index, Search: &wire.Signed{Message: message, Signature: signature}, Ttl: ttl}
	claims, err := send(ctx, view, entry, flood)
	var holders []pki.Name
	for _, claim := range claims {
		holders = append(holders, pki.Name(claim.GetHolder()))
	}
	slices.Sort(holders)
	return slices.Compact(holders), err
}

// send returns the claims that come back from peer and are genuine.
func send(ctx context.Context, view *cluster.View, peer pki.Name, flood *wire.Flood) ([]*wire.Claim, error) {
	var reply wire.FloodReply
	if err := view.Call(ctx, peer, transport.Data, wire.MethodFlood, flood, &reply); err != nil {
		return nil, err
	}
	if len(reply.GetClaims()) > maxClaims {
		return nil, view.Judge(peer, wire.ErrMalformed)
	}
	state := view.State()
	var claims []*wire.Claim
	for _, claim := range reply.GetClaims() {
		holder, known := state.Identity(pki.Name(claim.GetHolder()))
		if !known || holder.Role != pki.Peer {
			continue // it may have joined a moment ago
		}
		if err := state.Trust().CheckSignature(holder.Key, claimPurpose, flood.GetSearch().GetMessage(), claim.GetSignature()); err != nil {
			if state.Replacements(holder.Name) > 0 {
				continue // peer may go by its former key
			}
			return nil, view.Judge(peer, err)
		}
		claims = append(claims, &wire.Claim{Holder: claim.GetHolder(), Signature: claim.GetSignature()})
	}
	return claims, nil
}

// check returns who is searching for what.
func check(state *ledger.State, signed *wire.Signed, now time.Time) (pki.Identity, acl.Key, error) {
	var search wire.Search
	if len(signed.GetMessage()) > maxSearch {
		return pki.Identity{}, "", wire.ErrMalformed
	}
	if err := wire.DecodeSigned(signed.GetMessage(), &search); err != nil {
		return pki.Identity{}, "", err
	}
	key, err := acl.ParseKey(search.GetKey())
	if err != nil {
		return pki.Identity{}, "", wire.ErrMalformed
	}
	author, known := state.Identity(pki.Name(search.GetAuthor()))
	if !known {
		return pki.Identity{}, "", fault.Unavailable.Errorf("the search's author is not in the ledger")
	}
	if err := state.Trust().CheckSignature(author.Key, searchPurpose, signed.GetMessage(), signed.GetSignature()); err != nil {
		if state.Replacements(author.Name) > 0 {
			err = fault.Denied.Errorf("the search is not signed with the present key of %s", author.Name) // and its sender is not to blame
		}
		return pki.Identity{}, "", err
	}
	if now.Sub(time.UnixMicro(search.GetTimeMicros())).Abs() > lifetime {
		return pki.Identity{}, "", fault.Denied.Errorf("the search's time is more than %s from the peer's", lifetime).WithHint("compare the clocks")
	}
	return author, key, nil
}
