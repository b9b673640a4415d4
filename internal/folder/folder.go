// Package folder copies a tree of files to the keys under a prefix, and back.
//
// A file's key is the prefix and then its path, with slashes. Links are never
// followed, and nothing outside the folder is read or written, whatever the keys
// are. What cannot be copied is reported and passed over, and the copy then fails
// at its end. An error that would befall every file ends it at once.
package folder

import (
	"context"
	"strings"
	"sync"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault"
)

// Copy is a folder, and the prefix that stands for it.
type Copy struct {
	dir    string
	prefix string

	mu     sync.Mutex
	tell   func(name string, why error)
	missed int
	kind   fault.Kind // of the first that was missed
}

// New returns a copy between dir and prefix, which gains a final slash if it lacks
// one. skipped hears of each file or key that is passed over, one call at a time.
func New(dir, prefix string, skipped func(name string, why error)) (*Copy, error) {
	if !strings.HasSuffix(prefix, "/") {
		prefix += "/"
	}
	if _, err := acl.ParsePrefix(prefix); err != nil {
		return nil, err
	}
	return &Copy{dir: dir, prefix: prefix, tell: skipped}, nil
}

// Prefix returns what all keys of the folder start with.
func (c *Copy) Prefix() string { return c.prefix }

// ignore passes over something that has no content to copy.
func (c *Copy) ignore(name string, why error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.tell(name, why)
}

// miss passes over something that should have been copied.
func (c *Copy) miss(name string, why error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.missed++; c.missed == 1 {
		c.kind = fault.KindOf(why)
	}
	c.tell(name, why)
}

// settle returns err only if it ends the copy. Without a quorum or without space,
// each further file would wait as long to fail in the same way.
func (c *Copy) settle(ctx context.Context, name string, err error) error {
	if err == nil || ctx.Err() != nil || fault.KindOf(err) == fault.Unavailable {
		return err
	}
	c.miss(name, err)
	return nil
}

func (c *Copy) outcome(err error, nouns string) error {
	if err != nil || c.missed == 0 {
		return err
	}
	return c.kind.Errorf("%d of the %s could not be copied; the rest were", c.missed, nouns)
}
