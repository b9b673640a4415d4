package replica

import (
	"bytes"
	"cmp"
	"context"
	"errors"

	"example.com/orthant/acl"
	"example.com/orthant/acl/engine"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// Lacks reports whether what another peer lists for a register may be newer than this one's.
func (r *Replica) Lacks(key acl.Key, register wire.Register, listed *wire.InventoryItem) (bool, error) {
	switch {
	case register == wire.Register_REGISTER_PROPOSAL:
		return true, nil // a listing does not show the ballot
	case register == wire.Register_REGISTER_PART && r.reclaimed.has(record.UploadOf(key)):
		return false, nil
	}
	held, err := r.Store.Get(key, register, 0)
	if err != nil || held == nil {
		return err == nil, err
	}
	digest := held.Digest()
	return listed.GetCounter() >= held.Stamp.Counter && !bytes.Equal(digest[:], listed.GetDigest()), nil
}

// Leftovers is what a replica has not taken on the word of one peer.
type Leftovers struct {
	Refused   []acl.Key
	Undecided error // why some key could be neither taken nor refused
}

// Absorb stores what is new in bundles from source, under one sync.
func (r *Replica) Absorb(ctx context.Context, state *ledger.State, source pki.Name, register wire.Register, bundles []*wire.Bundle) (left Leftovers, err error) {
	var changes []change
	for _, bundle := range bundles {
		key, err := acl.ParseKey(bundle.GetKey())
		if err != nil {
			return left, r.View.Judge(source, wire.ErrMalformed)
		}
		// The grants that decide are those of now, however long the copying has run.
		c, err := r.own(r.View.State(), key)
		if err != nil {
			return left, err
		}
		taken, whole, err := c.unpack(ctx, source, register, bundle)
		switch changes = append(changes, taken...); {
		case errors.Is(err, fault.Unavailable) && ctx.Err() == nil:
			left.Undecided = err
		case err != nil:
			return left, err
		case !whole:
			left.Refused = append(left.Refused, key)
		}
	}
	if len(changes) == 0 {
		return left, nil
	}
	if err := r.apply(ctx, state, changes...); err != nil {
		return left, err
	}
	r.absorbed.Add(uint64(len(changes)))
	return left, nil
}

// Absorbed counts the records that [Replica.Absorb] has stored.
func (r *Replica) Absorbed() uint64 { return r.absorbed.Load() }

// unpack returns the changes that a bundle brings, and whether those are all of it.
func (c *call) unpack(ctx context.Context, source pki.Name, register wire.Register, bundle *wire.Bundle) (changes []change, whole bool, err error) {
	signedList := bundle.GetList()
	if c.list.Is(signedList) {
		signedList = nil
	}
	list, errList := record.VerifyIn(c.state, c.key, wire.Register_REGISTER_ACCESS, signedList)
	value, errValue := record.VerifyIn(c.state, c.key, register, bundle.GetValue())
	if err := cmp.Or(errList, errValue, checkStorable(value)); err != nil {
		return nil, false, c.View.Judge(source, err)
	}
	for _, r := range []*record.Record{list, value} {
		if r == nil {
			continue
		}
		held, err := c.Store.Get(c.key, r.Register(), 0)
		if err != nil {
			return nil, false, err
		}
		if !r.Supersedes(held) {
			continue
		}
		admission, err := c.admit(ctx, source, r, held)
		if err != nil {
			return changes, false, err
		}
		if admission.Rule += "; from " + string(source); !admission.Allow {
			if r.Author() == source { // and so is no stale copy, which anti-entropy would meet again and again
				err = c.Guard.Audit.Append(c.repairEvent(r, admission))
			}
			return changes, false, err
		}
		if changes = append(changes, change{r, held, c.repairEvent(r, admission)}); r == list {
			c.list = list
		}
	}
	return changes, true, nil
}

// admit decides on a record that one peer has sent. A handoff has brought the lists
// first, and settles with all sources what this refuses. Otherwise the replica may
// have missed the very change that took the writer off the list.
func (c *call) admit(ctx context.Context, source pki.Name, r, held *record.Record) (engine.Decision, error) {
	switch {
	case r.Author() == source && !c.Store.WithinQuota(r, held, c.state.Settings().Quota):
		// It may be no copy, but a first write.
		return c.seekVouchers(ctx, r)
	case r.Register() == wire.Register_REGISTER_PART && r.Writer != r.Owner() && c.state.IsMember(r.Writer):
		// On its own word a peer could use up anyone's quota.
		return c.seekVouchers(ctx, r)
	case r.Register() == wire.Register_REGISTER_PART:
		// It means nothing unless a manifest lists it, and is reclaimed if none does.
		return engine.Decision{Allow: true, Rule: "part of an upload"}, nil
	case r.Ballot().Epoch > c.state.Epoch():
		return engine.Decision{Rule: "the ballot is from a later layout"}, nil
	}
	if c.listsCopied[c.partition()].Load() == c.state.Epoch() {
		return c.authorise(ctx, r)
	}
	if r.Author() != c.key.Owner() {
		if err := c.settle(ctx, wire.Register_REGISTER_ACCESS); err != nil {
			return engine.Decision{}, err
		}
		settled, err := c.Store.Get(c.key, wire.Register_REGISTER_ACCESS, 0)
		if err != nil {
			return engine.Decision{}, err
		}
		if settled.Supersedes(c.list) {
			c.list = settled
		}
	}
	return c.vet(ctx, r)
}
