package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/quorum"
	"example.com/orthant/internal/record"
	"example.com/orthant/pki"
)

func notFound(key acl.Key) error { return fault.NotFound.Errorf("%q is not found", key) }

// operate runs an operation on a key.
func (c *Client) operate(text string, run func(acl.Key, *quorum.Operation) error) error {
	key, err := acl.ParseKey(text)
	if err != nil {
		return err
	}
	end, err := c.begin()
	if err != nil {
		return err
	}
	defer end()
	return c.explainDenial(key.Owner(), run(key, c.quorum.Begin(key)))
}

// explainDenial looks for a likelier cause of a denial. Only after one is the
// ledger known to be fresh enough to say that a name is not in it.
func (c *Client) explainDenial(owner pki.Name, err error) error {
	if errors.Is(err, fault.Denied) {
		return cmp.Or(c.checkOwner(owner), err)
	}
	return err
}

func (c *Client) checkOwner(owner pki.Name) error {
	if owner == c.view.Name() || c.view.State().Knows(owner) {
		return nil
	}
	return fault.Invalid.Errorf("the key's owner %s is not enrolled", owner).
		WithHint(fmt.Sprintf("a key starts with its owner's name; yours start with %s/", c.Name()))
}

// announcement tells the holders of a value's chunks the stamp of its record. It is nil
// for a record that brings no chunks.
type announcement func(context.Context, record.Stamp) error

// write signs and stores draft.
func (c *Client) write(ctx context.Context, op *quorum.Operation, base quorum.Base, draft record.Draft, announce announcement) (*record.Record, error) {
	r, err := op.Sign(base, draft)
	if err == nil {
		err = c.clearWay(ctx, r.Stamp, announce)
	}
	if err != nil {
		return nil, err
	}
	return r, op.Write(ctx, r)
}

// clearWay does what has to come before a record is sent. Replicas may not have heard of its writer yet.
func (c *Client) clearWay(ctx context.Context, stamp record.Stamp, announce announcement) error {
	if err := c.introduce(ctx); err != nil || announce == nil {
		return err
	}
	return announce(ctx, stamp)
}

func (c *Client) introduce(ctx context.Context) error {
	if c.view.State().HasHad(c.view.Name(), c.view.Self().Identity().Key) {
		return nil
	}
	ctx, cancel := patient(ctx)
	defer cancel()
	if err := c.view.Introduce(ctx); err != nil {
		return fmt.Errorf("add %s to the ledger: %w", c.Name(), err)
	}
	return nil
}
