// Package stored keeps JSON documents under keys, and follows a prefix as it changes.
//
// Others may have written what it reads, so a document's size is bounded, and it is
// checked before it is used.
package stored

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"example.com/orthant/client"
)

// The largest is a finished tournament of 4,096 players.
const maxDocument = 2 << 20

// ErrMalformed matches a value that is not the document that its key calls for.
var ErrMalformed = errors.New("malformed")

// Document is what can be stored.
type Document interface {
	// Check fails for content that no honest writer would store.
	Check() error
}

// Get reads a document. It describes a malformed value too, so that this can be replaced.
func Get[D Document](ctx context.Context, c *client.Client, key string) (document D, _ client.Info, _ error) {
	value, err := c.Open(ctx, key)
	if err != nil {
		return document, client.Info{}, err
	}
	defer value.Close()
	if value.Info().Size > maxDocument {
		return document, value.Info(), fmt.Errorf("%q is %w: it is too large", key, ErrMalformed)
	}
	encoded, err := io.ReadAll(value)
	if err != nil {
		return document, client.Info{}, err
	}
	if err = json.Unmarshal(encoded, &document); err == nil {
		err = document.Check()
	}
	if err != nil {
		return document, value.Info(), fmt.Errorf("%q is %w: %s", key, ErrMalformed, err.Error())
	}
	return document, value.Info(), nil
}

// IsMissing reports whether [Get] has found nothing of use.
func IsMissing(err error) bool {
	return errors.Is(err, client.ErrNotFound) || errors.Is(err, ErrMalformed)
}

// Put stores a document.
func Put(ctx context.Context, c *client.Client, key string, document Document, options client.PutOptions) (client.Info, error) {
	if err := document.Check(); err != nil {
		return client.Info{}, err
	}
	encoded, err := json.Marshal(document)
	if err != nil {
		return client.Info{}, err
	}
	options.ContentType = "application/json"
	return c.Put(ctx, key, encoded, &options)
}

// After returns the condition that a key is still as [Get] found it, where no version is none.
func After(version string) client.PutOptions {
	return client.PutOptions{IfAbsent: version == "", IfVersion: version}
}

// Delete removes a value, if there is one.
func Delete(ctx context.Context, c *client.Client, key string) error {
	if err := c.Delete(ctx, key); !errors.Is(err, client.ErrNotFound) {
		return err
	}
	return nil
}

// List returns up to limit entries under prefix, or all if that is zero.
func List(ctx context.Context, c *client.Client, prefix string, limit int) (entries []client.Entry, _ error) {
	for entry, err := range c.List(ctx, prefix, &client.ListOptions{Limit: limit}) {
		if err != nil {
			return nil, err
		}
		entries = append(entries, entry)
	}
	return entries, nil
}
