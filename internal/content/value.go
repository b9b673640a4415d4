package content

import (
	"context"
	"crypto/sha256"

	"google.golang.org/protobuf/proto"

	"example.com/orthant/acl"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
)

// MaxInline is the largest value that goes in its record.
const MaxInline = 1 << 20

// Value is one that is ready for its record: its chunks, if any, are stored.
type Value struct {
	key     acl.Key
	content record.Content
	listed  *wire.Manifest
	seal    *seal
	pulse   *pulse // nil without chunks
}

// Inline makes a value of up to [MaxInline] bytes, and keeps those.
func Inline(key acl.Key, data []byte, sealed bool) (*Value, error) {
	v := &Value{key: key, listed: &wire.Manifest{Inline: data}}
	if !sealed {
		return v, nil
	}
	var err error
	if v.seal, err = newSeal(key, sealed); err != nil {
		return nil, err
	}
	v.listed.Inline, err = v.seal.encrypt(0, data)
	v.content = record.Content{Size: int64(len(data)), SHA256: sha256.Sum256(v.listed.GetInline()), Sealed: true}
	return v, err
}

// Sealed reports whether the value is.
func (v *Value) Sealed() bool { return v.seal != nil }

// Draft returns the value's record. Recipients matter only if it is sealed.
func (v *Value) Draft(recipients []Recipient) (_ record.Draft, err error) {
	draft := record.Draft{Key: v.key, Kind: wire.Kind_KIND_VALUE, Body: v.listed.GetInline(), Content: v.content}
	if v.Sealed() {
		v.listed.Wrappings, _, err = v.seal.wrap(recipients, nil)
	}
	if err == nil && v.content.InManifest() {
		draft.Body, err = proto.Marshal(v.listed)
	}
	return draft, err
}

// Announce has the chunks kept for a record with this stamp, which must not be sent
// before. It succeeds once at most.
func (v *Value) Announce(ctx context.Context, stamp record.Stamp) error {
	if v.pulse == nil {
		return nil
	}
	return v.pulse.finish(ctx, stamp)
}

// Close lets the chunks go, unless they were announced.
func (v *Value) Close() {
	if v.pulse != nil {
		_ = v.pulse.stop() // a failure matters only to Announce
	}
}
