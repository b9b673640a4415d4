package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"example.com/orthant/acl"
	"example.com/orthant/internal/content"
	"example.com/orthant/internal/delegation"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/quorum"
	"example.com/orthant/internal/record"
)

// Each holds a manifest.
const rewrapsAtOnce = 8

func halfGranted(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("the right is granted, but sealed values may need the grant to be repeated: %w", err)
}

// grantsBlind reports whether the client is a gateway's whose token does not let it see
// that a value is sealed.
func (c *Client) grantsBlind() bool {
	d := c.view.State().Delegation(c.quorum.Agency().Proof.ID())
	return d != nil && d.Rights&delegation.Read == 0
}

// rewrap lets all who may read a key open its value, if that is sealed. The new version
// shares the old one's chunks, and is a compare-and-swap so that it undoes no write.
func (c *Client) rewrap(ctx context.Context, key string, named []string) error {
	return c.operate(key, func(_ acl.Key, op *quorum.Operation) error {
		for range maxSwaps {
			held, err := op.Read(ctx, false)
			if err == nil && isSealed(held) {
				held, err = op.Read(ctx, true)
			}
			if err != nil || !isSealed(held) {
				return err
			}
			unenrolled := c.checkEnrolled(ctx, named) // the others get their wrappings all the same
			if err := c.rewrapValue(ctx, op, held); !errors.Is(err, quorum.ErrLost) {
				return cmp.Or(err, unenrolled)
			}
		}
		return errBusy
	})
}

func (c *Client) rewrapValue(ctx context.Context, op *quorum.Operation, held *record.Record) error {
	manifest, err := content.Parse(held)
	if err != nil {
		return err
	}
	recipients, err := c.recipientsOf(held.Key, op.List())
	if err != nil {
		return err
	}
	draft, needed, err := manifest.Rewrap(c.view.Self().Keys(), recipients)
	if err != nil || !needed {
		return err
	}
	draft.ContentType, draft.Expires = held.ContentType, held.Expires
	_, err = c.succeed(ctx, op, held, draft, nil)
	return err
}

// rewrapPrefix goes on past a value that cannot be rewrapped, so that no writer can keep
// a new reader from the rest.
func (c *Client) rewrapPrefix(ctx context.Context, prefix acl.Prefix, named []string) error {
	var passed atomic.Pointer[error]
	rewraps, ctx := errgroup.WithContext(ctx)
	rewraps.SetLimit(rewrapsAtOnce)
	for found, err := range c.walk(ctx, prefix, "", false) {
		if err != nil {
			return cmp.Or(rewraps.Wait(), err)
		}
		if !found.Value.Content.Sealed {
			continue
		}
		rewraps.Go(func() error {
			err := c.rewrap(ctx, string(found.Key), nil)
			if errors.Is(err, fault.Unavailable) {
				return err
			}
			if err == nil {
				err = c.checkKnown(named)
			}
			if err != nil {
				passed.CompareAndSwap(nil, &err)
			}
			return nil
		})
	}
	if err := rewraps.Wait(); err != nil || passed.Load() == nil {
		return err
	}
	return *passed.Load()
}
