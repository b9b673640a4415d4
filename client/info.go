package client

import (
	"bytes"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/record"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

// Info is a key's security descriptor.
type Info struct {
	Key      string
	Owner    string
	Access                 // the key's own list
	Prefixes []PrefixGrant // the grants that also cover it, shortest first

	// The rest describes the value. Its writer signed all but Replicas.
	Writer      string
	OnBehalfOf  string   // the user, if the writer is a gateway that has acted for one
	Version     string   // differs for every write; compare only for equality
	SHA256      [32]byte // of a sealed value's ciphertext, so that it gives no guess away
	Size        int64
	ContentType string
	Time        time.Time // by the writer's clock
	Expires     time.Time // zero for never
	Sealed      bool
	Signature   []byte
	Replicas    []string // the peers that are to hold it
}

// PrefixGrant is the list for every key that starts with a prefix.
type PrefixGrant struct {
	Prefix string
	Access
}

func (c *Client) describe(r *record.Record, list acl.List) Info {
	info := c.describeKey(r.Key, list)
	info.Writer, info.OnBehalfOf, info.Signature = string(r.Writer), string(c.view.UserOf(r)), bytes.Clone(r.Wire().GetSignature())
	info.Version, info.Time, info.Expires = r.Version(), r.Time, r.Expires
	info.SHA256, info.Size, info.Sealed, info.ContentType = r.Content.SHA256, r.Content.Size, r.Content.Sealed, r.ContentType
	return info
}

func (c *Client) describeKey(key acl.Key, list acl.List) Info {
	state := c.view.State()
	info := Info{
		Key: string(key), Owner: string(key.Owner()), Access: accessOf(list),
		Replicas: nameStrings(state.Groups(overlay.PartitionOf(string(key))).Replicas()),
	}
	for _, grant := range state.Grants(key) {
		info.Prefixes = append(info.Prefixes, PrefixGrant{string(grant.Prefix), accessOf(grant.List)})
	}
	return info
}

func nameStrings(names []pki.Name) []string {
	texts := make([]string, len(names))
	for i, name := range names {
		texts[i] = string(name)
	}
	return texts
}
