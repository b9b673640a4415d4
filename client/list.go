package client

import (
	"context"
	"fmt"
	"iter"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/listing"
	"example.com/orthant/internal/quorum"
	"example.com/orthant/internal/record"
)

// ListOptions are the choices of a [Client.List]. A nil *ListOptions makes none.
type ListOptions struct {
	After string // start after this key, which need not exist
	Limit int    // stop after so many keys, unless it is zero
}

// Entry describes a listed value. All of it is signed by the writer.
type Entry struct {
	Key         string
	Version     string
	Writer      string
	Size        int64
	SHA256      [32]byte
	ContentType string
	Time        time.Time // by the writer's clock
	Expires     time.Time // zero for never
	Sealed      bool
}

// List yields, in byte order, the keys that start with prefix, have a value, and may be
// read by the caller. A prefix is plain bytes, and includes its owner's name and slash.
//
// A lying replica can neither hide a key nor add one. If some partition has no quorum, the
// listing ends with an error, and can go on later from the last key. It always waits for
// quorums, and is no snapshot: each key is as it was at some time during the loop.
//
// The loop may call the client, but not close it.
func (c *Client) List(ctx context.Context, prefix string, options *ListOptions) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		query, err := options.query(prefix)
		if err != nil {
			yield(Entry{}, err)
			return
		}
		count := 0
		for found, err := range c.list(ctx, query) {
			if err != nil {
				yield(Entry{}, err)
				return
			}
			if count++; !yield(entryOf(found.Value), nil) || count == query.Wanted {
				return
			}
		}
	}
}

func (o *ListOptions) query(prefix string) (query listing.Query, err error) {
	if query.Prefix, err = acl.ParsePrefix(prefix); err != nil || o == nil {
		return query, err
	}
	if o.Limit < 0 {
		return query, fault.Invalid.Errorf("a listing's limit cannot be negative")
	}
	if _, err := acl.ParsePrefix(o.After); err != nil && o.After != "" {
		return query, fmt.Errorf("the key to list after: %w", err)
	}
	query.After, query.Wanted = acl.Key(o.After), o.Limit
	return query, nil
}

func entryOf(r *record.Record) Entry {
	return Entry{
		Key: string(r.Key), Version: r.Version(), Writer: string(r.Writer), ContentType: r.ContentType, Time: r.Time, Expires: r.Expires,
		Size: r.Content.Size, SHA256: r.Content.SHA256, Sealed: r.Content.Sealed,
	}
}

// listed is a key, and the verified header of its value.
type listed = listing.Found

// walk is List for records. withBare adds the keys that have only an access list.
func (c *Client) walk(ctx context.Context, prefix acl.Prefix, after acl.Key, withBare bool) iter.Seq2[listed, error] {
	return c.list(ctx, listing.Query{Prefix: prefix, After: after, Bare: withBare})
}

func (c *Client) list(ctx context.Context, query listing.Query) iter.Seq2[listed, error] {
	query.Patience = quorum.Patience
	return func(yield func(listed, error) bool) {
		end, err := c.begin()
		if err != nil {
			yield(listed{}, err)
			return
		}
		defer end()
		for found, err := range listing.Walk(ctx, c.view, c.quorum, query) {
			if !yield(found, err) || err != nil {
				return
			}
		}
		// Only now is the ledger known to be fresh enough to say that a name is not in it.
		if err := c.checkOwner(query.Prefix.Owner()); err != nil {
			yield(listed{}, err)
		}
	}
}
