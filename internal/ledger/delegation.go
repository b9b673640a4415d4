package ledger

import (
	"slices"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/delegation"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// Of one user, and not yet expired. That is one for each device and script, many times over.
const maxDelegations = 1024

// mandate is a delegation that has been made. One that has ended is kept, since records
// name it, and so that nobody can give its token a new meaning.
type mandate struct {
	*delegation.Delegation
	ended bool
}

// Delegation returns one that has not been withdrawn, or nil. It may have expired.
func (s *State) Delegation(id delegation.ID) *delegation.Delegation {
	if found, _ := s.delegations.Get(id[:]); !found.ended {
		return found.Delegation
	}
	return nil
}

// HasDelegated reports whether id is that of a user's delegation to a gateway, or was.
func (s *State) HasDelegated(user, gateway pki.Name, id delegation.ID) bool {
	found, made := s.delegations.Get(id[:])
	return made && found.User == user && found.Gateway == gateway
}

// Delegations returns those of a user, oldest first.
func (s *State) Delegations(user pki.Name) (all []*delegation.Delegation) {
	known, _ := s.accounts.Get([]byte(user))
	for _, id := range known.delegations {
		all = append(all, s.Delegation(id))
	}
	return all
}

// Delegate returns the entry that makes a delegation of user's.
func (s *State) Delegate(user *pki.Credential, d delegation.Delegation) (*wire.Entry, error) {
	return s.sign(user, &wire.Statement{Kind: &wire.Statement_Delegation{Delegation: &wire.Delegation{
		Id: d.ID[:], Gateway: string(d.Gateway), Prefix: string(d.Prefix), Rights: uint32(d.Rights),
		TimeMicros: d.Created.UnixMicro(), ExpiresMicros: d.Expires.UnixMicro(),
	}}})
}

// Withdraw returns the entry that ends one.
func (s *State) Withdraw(user *pki.Credential, id delegation.ID) (*wire.Entry, error) {
	return s.sign(user, &wire.Statement{Kind: &wire.Statement_Withdrawal{Withdrawal: &wire.Withdrawal{Id: id[:]}}})
}

func (s *State) delegate(author pki.Name, said *wire.Delegation) error {
	d, err := s.parseDelegation(author, said)
	if err != nil {
		return err
	}
	expired := slices.DeleteFunc(s.Delegations(author), func(old *delegation.Delegation) bool {
		return old.Expires.After(d.Created) && old.UserKey == d.UserKey
	})
	switch _, made := s.delegations.Get(d.ID[:]); {
	case made:
		return fault.Conflict.Errorf("delegation %s is already in the ledger", d.ID)
	case len(s.Delegations(author))-len(expired) >= maxDelegations:
		return fault.Invalid.Errorf("%s is at the limit of %d tokens", author, maxDelegations).WithHint("revoke some")
	}
	s.end(author, expired...)
	s.delegations, _, _ = s.delegations.Insert(d.ID[:], mandate{Delegation: d})
	s.edit(author, func(user *account) { user.delegations = append(slices.Clip(user.delegations), d.ID) })
	return nil
}

func (s *State) parseDelegation(author pki.Name, said *wire.Delegation) (_ *delegation.Delegation, err error) {
	user, _ := s.Identity(author)
	d := &delegation.Delegation{
		User: author, UserKey: user.Key, Gateway: pki.Name(said.GetGateway()), Rights: delegation.Rights(said.GetRights()),
		Created: time.UnixMicro(said.GetTimeMicros()).UTC(), Expires: time.UnixMicro(said.GetExpiresMicros()).UTC(),
	}
	if d.Prefix, err = acl.ParsePrefix(said.GetPrefix()); err != nil {
		return nil, err
	}
	id, whole := delegation.IDOf(said.GetId())
	gateway, _ := s.Identity(d.Gateway)
	switch d.ID = id; {
	case !whole || !d.Expires.After(d.Created):
		return nil, wire.ErrMalformed
	case user.Role == pki.Peer || user.Role == pki.Gateway:
		return nil, fault.Denied.Errorf("%s has the role %s, and only a user may delegate", author, user.Role)
	case gateway.Role != pki.Gateway:
		return nil, fault.Invalid.Errorf("%.64q is not an enrolled gateway", d.Gateway)
	}
	return d, d.Rights.Check()
}

func (s *State) withdraw(author pki.Name, said *wire.Withdrawal) error {
	id, whole := delegation.IDOf(said.GetId())
	d := s.Delegation(id)
	if !whole || d == nil || d.User != author {
		return fault.NotFound.Errorf("%s has no token %s", author, id)
	}
	s.end(author, d)
	return nil
}

func (s *State) end(user pki.Name, ended ...*delegation.Delegation) {
	for _, d := range ended {
		s.delegations, _, _ = s.delegations.Insert(d.ID[:], mandate{d, true})
	}
	s.edit(user, func(known *account) {
		known.delegations = slices.DeleteFunc(slices.Clone(known.delegations), func(id delegation.ID) bool { return s.Delegation(id) == nil })
	})
}
