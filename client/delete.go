package client

import (
	"context"

	"example.com/orthant/acl"
	"example.com/orthant/internal/quorum"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
)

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
		_, err = c.write(ctx, op, base, record.Draft{Key: key, Kind: wire.Kind_KIND_TOMBSTONE}, nil)
		return err
	})
}

// DeleteIf is [Client.Delete] for a value of this [Info.Version]. If the key has another
// or none, it fails with [ErrConflict]. It takes the right to read as well as to write,
// and always waits for quorums.
func (c *Client) DeleteIf(ctx context.Context, key, version string) error {
	return c.operate(key, func(key acl.Key, op *quorum.Operation) error {
		return c.deleteIf(ctx, key, op, atVersion(key, version))
	})
}

func (c *Client) deleteIf(ctx context.Context, key acl.Key, op *quorum.Operation, check condition) error {
	_, err := c.swap(ctx, op, check, func(*record.Record) (record.Draft, announcement, error) {
		return record.Draft{Key: key, Kind: wire.Kind_KIND_TOMBSTONE}, nil, nil
	})
	return err
}
