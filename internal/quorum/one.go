package quorum

import (
	"context"
	"errors"
	"slices"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/delegation"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// errUnlisted sends a read to a quorum. One replica's word cannot tell a former
// writer's value from one that the replica has signed for itself.
var errUnlisted = errors.New("the value's writer is not on a list that its owner has signed")

// makeDo lets a round end with one replica, if the operation may. That has to be of the
// committed layout, since the next one's may hold nothing yet, and may never come.
func (o *Operation) makeDo(agreeing func(*tally) []pki.Name) func(*tally) bool {
	if !o.One {
		return nil
	}
	return func(t *tally) bool { return t.groups[0].Count(agreeing(t)) > 0 }
}

// readOne returns what the first replica to answer holds.
func (o *Operation) readOne(ctx context.Context, withBody bool) (found *record.Record, err error) {
	var limit int64
	if withBody {
		limit = wire.InlineBody
	}
	err = o.retry(ctx, func() error {
		t, err := o.poll(ctx, question{
			action: "read", only: o.view.State().Layout().Group(o.partition).Replicas,
			ask: func(request *wire.KeyRequest, _ bool) {
				request.Op = &wire.KeyRequest_Read{Read: &wire.Read{BodyLimit: limit}}
			},
			enough: func(t *tally) bool { return len(t.ok()) > 0 },
		})
		if err != nil {
			return err
		}
		seen := newestIn(t)
		// Before the body, so that a replica cannot stall the read with a value of its own.
		if o.isListed(seen.record) && withBody && !seen.record.Storable(time.Now()) {
			seen.holders = t.groups[0].Replicas
			if err := o.fetch(ctx, &seen, true); err != nil {
				return err
			}
		}
		if found = seen.record; !o.isListed(found) {
			return errUnlisted
		}
		return nil
	})
	return found, err
}

// isListed reports whether the owner has named the author of r, if there is one.
func (o *Operation) isListed(r *record.Record) bool {
	if r == nil {
		return true
	}
	writer, lapsed := o.view.Behind(r)
	if lapsed != nil || writer.Delegation != nil && !writer.Delegation.Covers(delegation.Write, o.key) {
		return false
	}
	if writer.Name == o.key.Owner() {
		return true
	}
	state := o.view.State()
	names := func(list acl.List) bool { return acl.Admits(list.Writers, writer.Identity) }
	return names(o.List()) || slices.ContainsFunc(state.Grants(o.key), func(grant acl.Grant) bool { return names(grant.List) })
}

// anyDenial returns a denial by one replica, for a round in which none has agreed.
func (t *tally) anyDenial(caller pki.Name, key acl.Key) error {
	for _, r := range t.replies {
		if r.is(wire.Verdict_VERDICT_DENIED) && len(t.ok()) == 0 {
			return t.describe(r, caller, key)
		}
	}
	return nil
}
