// Package shape has the JSON that the commands print and the gateway serves, so that both say
// the same. Its fields are promised for good, and its lists are never null.
package shape

import (
	"encoding/base64"
	"encoding/hex"
	"time"

	"example.com/orthant/client"
)

// List returns a copy that is not nil.
func List[T any](list []T) []T { return append([]T{}, list...) }

// Instant spells a time in full.
func Instant(at time.Time) string { return at.UTC().Format(time.RFC3339Nano) }

// Expiry is nil for never.
func Expiry(at time.Time) *string {
	if at.IsZero() {
		return nil
	}
	return new(Instant(at))
}

// Access says who may use a key.
type Access struct {
	Key      string        `json:"key"`
	Owner    string        `json:"owner"`
	Readers  []string      `json:"readers"`
	Writers  []string      `json:"writers"`
	Prefixes []PrefixGrant `json:"prefixes"`
}

// PrefixGrant is a [client.PrefixGrant].
type PrefixGrant struct {
	Prefix  string   `json:"prefix"`
	Readers []string `json:"readers"`
	Writers []string `json:"writers"`
}

// OfAccess takes that much of info.
func OfAccess(info client.Info) Access {
	access := Access{info.Key, info.Owner, List(info.Readers), List(info.Writers), []PrefixGrant{}}
	for _, grant := range info.Prefixes {
		access.Prefixes = append(access.Prefixes, PrefixGrant{grant.Prefix, List(grant.Readers), List(grant.Writers)})
	}
	return access
}

// Descriptor is a [client.Info].
type Descriptor struct {
	Access
	Writer      string   `json:"writer"`
	OnBehalfOf  string   `json:"on_behalf_of,omitempty"`
	Version     string   `json:"version"`
	SHA256      string   `json:"sha256"`
	Size        int64    `json:"size"`
	ContentType string   `json:"content_type"`
	Time        string   `json:"time"`
	Sealed      bool     `json:"sealed"`
	Expires     *string  `json:"expires"`
	Signature   string   `json:"signature"`
	Replicas    []string `json:"replicas"`
}

// OfInfo converts one.
func OfInfo(info client.Info) Descriptor {
	return Descriptor{
		Access:      OfAccess(info),
		Writer:      info.Writer,
		OnBehalfOf:  info.OnBehalfOf,
		Version:     info.Version,
		SHA256:      hex.EncodeToString(info.SHA256[:]),
		Size:        info.Size,
		ContentType: info.ContentType,
		Time:        Instant(info.Time),
		Expires:     Expiry(info.Expires),
		Sealed:      info.Sealed,
		Signature:   base64.StdEncoding.EncodeToString(info.Signature),
		Replicas:    List(info.Replicas),
	}
}

// Entry is a [client.Entry].
type Entry struct {
	Key         string  `json:"key"`
	Size        int64   `json:"size"`
	Version     string  `json:"version"`
	Writer      string  `json:"writer"`
	SHA256      string  `json:"sha256"`
	ContentType string  `json:"content_type"`
	Time        string  `json:"time"`
	Expires     *string `json:"expires"`
	Sealed      bool    `json:"sealed"`
}

// OfEntry converts one.
func OfEntry(e client.Entry) Entry {
	return Entry{e.Key, e.Size, e.Version, e.Writer, hex.EncodeToString(e.SHA256[:]), e.ContentType, Instant(e.Time), Expiry(e.Expires), e.Sealed}
}

// Event is a [client.Event], and converts from one.
type Event struct {
	Type    client.EventType `json:"type"`
	Key     string           `json:"key"`
	Version string           `json:"version"`
}
