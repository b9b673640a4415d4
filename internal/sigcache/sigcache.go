// Package sigcache remembers signatures that have verified, so that a batch of records, or one
// that is read often, costs one check.
//
// It remembers arithmetic and nothing else: whether a key is enrolled or revoked is its
// users' question, each time.
package sigcache

import (
	"crypto/sha256"
	"encoding/binary"
	"sync"

	lru "github.com/hashicorp/golang-lru/v2"

	"example.com/orthant/pki"
)

// About 7 MiB.
const capacity = 1 << 15

// Cache is for one cluster. It is safe for concurrent use.
type Cache struct {
	trust  *pki.Trust
	checks *lru.Cache[[sha256.Size]byte, *check]
}

// check is shared by all who ask while it runs.
type check struct {
	once sync.Once
	err  error
}

// New returns an empty cache.
func New(trust *pki.Trust) *Cache {
	checks, _ := lru.New[[sha256.Size]byte, *check](capacity) // fails only for a size of zero
	return &Cache{trust, checks}
}

// Check is [pki.Trust.CheckSignature].
func (c *Cache) Check(key pki.PublicKey, purpose pki.Purpose, message, signature []byte) error {
	name := nameOf(key[:], []byte(purpose), message, signature)
	shared, known := c.checks.Get(name)
	if !known {
		own := &check{}
		if shared, known, _ = c.checks.PeekOrAdd(name, own); !known {
			shared = own
		}
	}
	shared.once.Do(func() {
		if shared.err = c.trust.CheckSignature(key, purpose, message, signature); shared.err != nil {
			c.checks.Remove(name)
		}
	})
	return shared.err
}

// nameOf covers the parts' lengths, so that no bytes can move from one to the next.
func nameOf(parts ...[]byte) [sha256.Size]byte {
	all := make([]byte, 0, 256)
	for _, part := range parts {
		all = append(binary.AppendUvarint(all, uint64(len(part))), part...)
	}
	return sha256.Sum256(all)
}
