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
	encoded, info, err := read(ctx, c, key)
	if errors.Is(err, client.ErrDenied) || errors.Is(err, client.ErrUnverified) {
		// If its header can be read, the fault is in this one value, such as a seal for others.
		if header, errStat := c.Stat(ctx, key); errStat == nil {
			return document, header, malformed(key, err)
		}
	}
	if err != nil {
		return document, info, err
	}
	if err = json.Unmarshal(encoded, &document); err == nil {
		err = document.Check()
	}
	if err == nil {
		_, err = json.Marshal(document) // some times can be read, and not written
	}
	if err != nil {
		return document, info, malformed(key, err)
	}
	return document, info, nil
}

func read(ctx context.Context, c *client.Client, key string) ([]byte, client.Info, error) {
	value, err := c.Open(ctx, key)
	if err != nil {
		return nil, client.Info{}, err
	}
	defer value.Close()
	if value.Info().Size > maxDocument {
		return nil, value.Info(), malformed(key, errors.New("it is too large"))
	}
	encoded, err := io.ReadAll(value)
	return encoded, value.Info(), err
}

// malformed does not wrap its cause, whose kind would be taken for the caller's own fault.
func malformed(key string, cause error) error {
	return fmt.Errorf("%q is %w: %s", key, ErrMalformed, cause.Error())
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
