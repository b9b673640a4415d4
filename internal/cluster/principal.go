package cluster

import (
	"time"

	"example.com/orthant/internal/delegation"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// Principal is the identity on whose rights a call or a record rests.
type Principal struct {
	pki.Identity
	Delegation *delegation.Delegation // nil unless a gateway acts for it
}

// Revokes reports whether the bulletin or the ledger has a key's revocation.
func (v *View) Revokes(key pki.PublicKey) bool { return revokes(v.State(), v.Self().Trust(), key) }

func revokes(state *ledger.State, trust *pki.Trust, key pki.PublicKey) bool {
	id := key.ID()
	return trust.Revokes(id) || state.Revokes(id)
}

// ActingFor returns the user for whom a gateway may act now.
func (v *View) ActingFor(gateway pki.Name, id delegation.ID) (Principal, error) {
	return ActingFor(v.State(), v.Self().Trust(), gateway, id)
}

// ActingFor is [View.ActingFor] for the CA, which has no view.
func ActingFor(state *ledger.State, trust *pki.Trust, gateway pki.Name, id delegation.ID) (Principal, error) {
	switch d := state.Delegation(id); {
	case d == nil || d.Gateway != gateway:
		return Principal{}, fault.Denied.Errorf("the token is revoked, unknown or for another gateway")
	case !time.Now().Before(d.Expires):
		return Principal{}, fault.Denied.Errorf("the token expired at %s", d.Expires.Format(time.RFC3339))
	case revokes(state, trust, d.UserKey):
		return Principal{}, pki.Revoked(d.User)
	default:
		user, _ := state.Identity(d.User) // known, since it has made a statement
		return Principal{user, d}, nil
	}
}

// Behind returns who answers now for a verified record. It fails if nobody does any more,
// and the record then counts only as far as replicas vouch for it.
func (v *View) Behind(r *record.Record) (Principal, error) {
	key, proof := r.Authority()
	author, _ := v.State().Identity(r.Author())
	if author.Key != key || v.Revokes(key) {
		return Principal{}, pki.Revoked(r.Author())
	}
	if proof == (delegation.Proof{}) {
		return Principal{Identity: author}, nil
	}
	return v.ActingFor(author.Name, proof.ID())
}

// OwnerStandsBy reports whether an access list needs nobody's word but its signer's.
func (v *View) OwnerStandsBy(list *record.Record) bool {
	principal, err := v.Behind(list)
	return err == nil && list.Kind == wire.Kind_KIND_ACCESS && principal.Name == list.Key.Owner() &&
		(principal.Delegation == nil || principal.Delegation.Covers(delegation.Grant, list.Key))
}

// UserOf returns for whom a gateway has written a verified record, if that can be told. Replicas
// check only the token of the one who completes a swap, so another has to hold by itself.
func (v *View) UserOf(r *record.Record) pki.Name {
	if _, proof := r.Authority(); proof != r.Agency.Proof {
		if user, err := v.ActingFor(r.Writer, r.Agency.Proof.ID()); err != nil || !user.Delegation.Covers(delegation.Write, r.Key) {
			return ""
		}
	}
	return r.Agency.User
}
