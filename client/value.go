package client

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/quorum"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// PutOptions are the choices of a [Client.Put]. A nil *PutOptions makes none.
type PutOptions struct {
	// ContentType is signed along with the value.
	ContentType string
	// Readers and Writers each replace that side of the key's list, unless nil. Only
	// the owner may set them. Those whom they take off lose their rights before the
	// value is stored, and those whom they add gain theirs after. A replica that
	// missed the write can still show those the old value. With either, the whole
	// Put waits for quorums.
	Readers, Writers []string
}

// Put stores a value of up to 16 MiB, and returns once a quorum of the key's
// replicas have it on disk.
func (c *Client) Put(ctx context.Context, key string, value []byte, options *PutOptions) (Info, error) {
	if options == nil {
		options = &PutOptions{}
	}
	var info Info
	err := c.operate(key, func(key acl.Key, op *quorum.Operation) error {
		draft := record.Draft{Key: key, Kind: wire.Kind_KIND_VALUE, ContentType: options.ContentType, Body: value}
		if err := draft.Check(); err != nil {
			return err
		}
		draft.Body = bytes.Clone(value) // it is still on its way to some replicas after Put returns
		var written *record.Record
		put := func() error {
			base, err := op.Prepare(ctx, draft.Kind)
			if err == nil {
				written, err = c.write(ctx, op, base, draft)
			}
			return err
		}
		if options.Readers != nil || options.Writers != nil {
			put = c.underList(ctx, key, op, options, put)
		} else {
			op.One = c.consistency == One
		}
		if err := put(); err != nil {
			return err
		}
		info = c.describe(written, op.List())
		return nil
	})
	return info, err
}

// underList returns put with a change of list around it: first those who go are
// taken off, and last those who come are added.
func (c *Client) underList(ctx context.Context, key acl.Key, op *quorum.Operation, options *PutOptions, put func() error) func() error {
	return func() error {
		wanted, err := acl.NewList(options.Readers, options.Writers)
		if err != nil {
			return err
		}
		return c.editList(ctx, key, op, func(old acl.List, set func(acl.List) error) error {
			if options.Readers == nil {
				wanted.Readers = old.Readers
			}
			if options.Writers == nil {
				wanted.Writers = old.Writers
			}
			staying := old.Intersect(wanted)
			if !staying.Equal(old) {
				if err := set(staying); err != nil {
					return err
				}
			}
			if err := put(); err != nil || staying.Equal(wanted) {
				return err
			}
			if err := set(wanted); err != nil {
				return fmt.Errorf("the value is stored, but not yet shared: %w", err)
			}
			return nil
		})
	}
}

// Get returns a key's value, checked against its writer's signature.
func (c *Client) Get(ctx context.Context, key string) ([]byte, Info, error) {
	found, info, err := c.read(ctx, key, true)
	// A write-back may still be sending the record's own bytes.
	return bytes.Clone(found.Wire().GetBody()), info, err
}

// Stat is [Client.Get] without the value.
func (c *Client) Stat(ctx context.Context, key string) (Info, error) {
	_, info, err := c.read(ctx, key, false)
	return info, err
}

func (c *Client) read(ctx context.Context, key string, withBody bool) (found *record.Record, info Info, err error) {
	err = c.operate(key, func(key acl.Key, op *quorum.Operation) error {
		op.One = c.consistency == One
		held, err := op.Read(ctx, withBody)
		if err != nil {
			return err
		}
		if !held.Live(time.Now()) {
			return notFound(key)
		}
		found, info = held, c.describe(held, op.List())
		return nil
	})
	return found, info, err
}

// Delete removes a key's value for good, and leaves its list. If there is no value,
// a caller who may read the key gets [ErrNotFound].
func (c *Client) Delete(ctx context.Context, key string) error {
	return c.operate(key, func(key acl.Key, op *quorum.Operation) error {
		op.One = c.consistency == One
		base, err := op.Prepare(ctx, wire.Kind_KIND_TOMBSTONE)
		if err != nil {
			return err
		}
		if base.Absent {
			return notFound(key)
		}
		_, err = c.write(ctx, op, base, record.Draft{Key: key, Kind: wire.Kind_KIND_TOMBSTONE})
		return err
	})
}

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

// write signs and stores draft, for an identity that replicas may not have heard of yet.
func (c *Client) write(ctx context.Context, op *quorum.Operation, base quorum.Base, draft record.Draft) (*record.Record, error) {
	r, err := op.Sign(base, draft)
	if err = cmp.Or(err, c.introduce(ctx)); err != nil {
		return nil, err
	}
	return r, op.Write(ctx, r)
}

func (c *Client) introduce(ctx context.Context) error {
	if c.view.State().Knows(c.view.Name()) {
		return nil
	}
	ctx, cancel := patient(ctx)
	defer cancel()
	if err := c.view.Introduce(ctx); err != nil {
		return fmt.Errorf("add %s to the ledger: %w", c.Name(), err)
	}
	return nil
}
