package client

import (
	"context"
	"fmt"
	"io"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/archive"
	"example.com/orthant/internal/batch"
	"example.com/orthant/internal/content"
	"example.com/orthant/internal/record"
	"example.com/orthant/pki"
)

// Archive describes what [Client.Backup] has written, or [Client.Restore] has read.
type Archive struct {
	Cluster, ClusterID    string
	Archiver              string
	Prefix                string
	Time                  time.Time // when the backup began, by the archiver's clock
	Values, Sealed, Lists int64     // the sealed are among the values
	Bytes                 int64     // of the values, in the clear
}

// Backup writes a signed archive of the keys that start with prefix and that the caller
// may read, with their lists and the grants that cover them. Sealed values stay sealed;
// all else in it is in the clear.
//
// It always waits for quorums, and is no snapshot: each key is as it was at some time
// during the call. After an error, what was written does not verify.
func (c *Client) Backup(ctx context.Context, prefix string, w io.Writer) (Archive, error) {
	under, err := acl.ParsePrefix(prefix)
	if err != nil {
		return Archive{}, err
	}
	end, err := c.begin()
	if err != nil {
		return Archive{}, err
	}
	defer end()
	out, err := c.startArchive(ctx, under, w)
	if err != nil {
		return Archive{}, err
	}
	err = batch.Run(ctx, func(ctx context.Context, keys *batch.Batch) error {
		for found, err := range c.walk(ctx, under, "", true) {
			if err == nil {
				err = c.archiveKey(ctx, keys, found, out)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return Archive{}, err
	}
	written, err := out.Finish()
	if err != nil {
		return Archive{}, err
	}
	return Archive(written.Summary()), nil
}

func (c *Client) startArchive(ctx context.Context, prefix acl.Prefix, w io.Writer) (*archive.Writer, error) {
	grants, err := c.grantsAround(ctx, prefix)
	if err != nil {
		return nil, err
	}
	var chains map[pki.PublicKey][][]byte
	return archive.NewWriter(w, archive.Source{
		Archiver: c.view.Self(), Prefix: prefix, Grants: grants,
		Certificates: func(key pki.PublicKey) (_ [][]byte, err error) {
			if chains[key] == nil { // the ledger may have grown
				chains, err = c.view.Certificates()
			}
			return chains[key], err
		},
	}, time.Now())
}

// grantsAround first reads from a quorum, which brings the ledger up to date.
func (c *Client) grantsAround(ctx context.Context, prefix acl.Prefix) ([]acl.Grant, error) {
	for _, err := range c.walk(ctx, prefix, "", true) {
		if err != nil {
			return nil, err
		}
		break
	}
	return c.view.State().GrantsAround(prefix), nil
}

// archiveKey reads a key's records while earlier keys are being written.
func (c *Client) archiveKey(ctx context.Context, keys *batch.Batch, found listed, out *archive.Writer) error {
	var size int64
	if found.Value != nil {
		size = found.Value.Size
	}
	op := c.quorum.Begin(found.Key)
	naming := func(err error) error {
		if err == nil {
			return nil
		}
		return fmt.Errorf("back up %q: %w", found.Key, err)
	}
	read := func() (*record.Record, error) {
		value, err := op.Read(ctx, true)
		if !value.Live(time.Now()) {
			value = nil
		}
		return value, naming(err)
	}
	return batch.InOrder(keys, size, read, func(value *record.Record) error {
		return naming(out.Add(ctx, found.Key, op.ListRecord(), value, func(ctx context.Context, chunk content.Chunk) ([]byte, error) {
			return op.Chunk(ctx, chunk.Name, chunk.Size)
		}))
	})
}
