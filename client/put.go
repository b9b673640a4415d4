package client

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/content"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/quorum"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
)

// MaxSize is that of the largest value: 1 TiB.
const MaxSize int64 = record.MaxContent

// However short the cleanup delay, an upload outlasts the failure of a peer.
const leastUploadPatience = time.Minute

// PutOptions are the choices of a [Client.Put]. A nil *PutOptions makes none. Only a put
// that neither seals, nor has a condition, nor sets a list can make do with consistency [One].
type PutOptions struct {
	// ContentType is signed along with the value.
	ContentType string
	// Readers and Writers each replace that side of the key's list, unless nil. Only
	// the owner may set them. Those whom they take off lose their rights before the
	// value is stored, and those whom they add gain theirs after. A replica that
	// missed the write can still show those the old value.
	Readers, Writers []string
	// TTL has the value expire that long after it is stored. Zero keeps it for good.
	TTL time.Duration
	// Seal encrypts the value for the owner and for those who may read the key now. A
	// value that replaces a sealed one is sealed too, unless Unseal is set.
	Seal, Unseal bool
	// IfAbsent stores only if the key has no value, and IfVersion only if its value has
	// that [Info.Version]. Otherwise the put fails with [ErrConflict]. A condition takes
	// the right to read as well as to write.
	IfAbsent  bool
	IfVersion string

	expires time.Time // in place of TTL, for a value that is restored
}

func (o *PutOptions) check() error {
	switch {
	case o.Seal && o.Unseal:
		return fault.Invalid.Errorf("a value cannot be both sealed and unsealed")
	case o.IfAbsent && o.IfVersion != "":
		return fault.Invalid.Errorf("a key cannot both be absent and have a version")
	}
	return record.Draft{ContentType: o.ContentType, TTL: o.TTL}.Check()
}

func (o *PutOptions) setsList() bool { return o.Readers != nil || o.Writers != nil }

// Put stores a value, and returns once a quorum of the key's replicas have it on disk.
func (c *Client) Put(ctx context.Context, key string, value []byte, options *PutOptions) (Info, error) {
	return c.PutFrom(ctx, key, bytes.NewReader(value), options)
}

// PutFrom is [Client.Put] for a stream of up to [MaxSize] bytes, of which it holds a few
// MiB at a time. The key keeps its old value until all of the new one is stored. If ctx
// has no deadline, the stream may take as long as it likes.
func (c *Client) PutFrom(ctx context.Context, key string, value io.Reader, options *PutOptions) (info Info, err error) {
	options = cmp.Or(options, &PutOptions{})
	named, err := acl.NewList(options.Readers, options.Writers)
	if err = cmp.Or(err, options.check()); err != nil {
		return Info{}, err
	}
	err = c.operate(key, func(key acl.Key, op *quorum.Operation) error {
		p := &put{Client: c, PutOptions: options, key: key, op: op, named: named, condition: conditionOf(key, options)}
		op.One = c.consistency == One && !p.Seal && p.condition == nil && !p.setsList()
		if err := p.run(ctx, value); err != nil {
			return err
		}
		info = c.describe(p.written, op.List())
		return nil
	})
	return info, err
}

// put is one call of [Client.PutFrom].
type put struct {
	*Client
	*PutOptions
	key       acl.Key
	op        *quorum.Operation
	named     acl.List  // Readers and Writers
	condition condition // or nil

	small    []byte         // the value, unless it is
	uploaded *content.Value // in chunks
	written  *record.Record
}

func (p *put) run(ctx context.Context, source io.Reader) (err error) {
	if p.small, err = content.Head(source); err != nil {
		return err
	}
	if len(p.small) > content.MaxInline {
		if p.uploaded, err = p.upload(ctx, io.MultiReader(bytes.NewReader(p.small), source)); err != nil {
			return err
		}
		defer p.uploaded.Close()
	}
	if p.setsList() {
		return p.commitUnderList(ctx)
	}
	return p.commit(ctx)
}

func (p *put) upload(ctx context.Context, source io.Reader) (*content.Value, error) {
	if p.setsList() {
		if _, err := p.op.Prepare(ctx, wire.Kind_KIND_ACCESS); err != nil {
			return nil, err
		}
	}
	sealed, err := p.rehearse(ctx)
	if err == nil {
		err = p.introduce(ctx)
	}
	if err != nil {
		return nil, err
	}
	return content.Upload{
		Writer: p.view.Self(), Key: p.key, Sealed: sealed, Store: p.op.PutPart,
		Patience: max(p.view.State().Settings().CleanupDelay, leastUploadPatience),
	}.Run(ctx, source)
}

// rehearse fails where a commit would, but changes nothing.
func (p *put) rehearse(ctx context.Context) (sealed bool, err error) {
	if p.condition == nil {
		var base quorum.Base
		base, err = p.prepare(ctx)
		sealed = p.seals(base.Sealed)
	} else {
		var held *record.Record
		held, err = p.condition.read(ctx, p.op)
		sealed = p.seals(isSealed(held))
	}
	if err == nil && sealed {
		_, err = p.recipients(ctx)
	}
	return sealed, err
}

func (p *put) prepare(ctx context.Context) (quorum.Base, error) {
	base, err := p.op.Prepare(ctx, wire.Kind_KIND_VALUE)
	if err == nil && p.op.One && p.seals(base.Sealed) {
		p.op.One = false // one replica's list may still name a former reader
		return p.prepare(ctx)
	}
	return base, err
}

func (p *put) seals(replacesSealed bool) bool { return p.Seal || replacesSealed && !p.Unseal }

func (p *put) recipients(ctx context.Context) ([]content.Recipient, error) {
	if p.Readers == nil {
		return p.recipientsOf(p.key, p.op.List())
	}
	if err := p.checkEnrolled(ctx, p.Readers); err != nil {
		return nil, err
	}
	return p.recipientsOf(p.key, p.named)
}

// draft returns the value's record, and the means to announce it.
func (p *put) draft(ctx context.Context, replacesSealed bool) (_ record.Draft, _ announcement, err error) {
	value := p.uploaded
	switch {
	case value == nil:
		value, err = content.Inline(p.key, p.small, p.seals(replacesSealed))
	case p.seals(replacesSealed) && !value.Sealed():
		err = fault.Conflict.Errorf("%q was sealed during the upload, which is in the clear", p.key).WithHint("put it again")
	}
	var recipients []content.Recipient
	if err == nil && value.Sealed() {
		recipients, err = p.recipients(ctx)
	}
	if err != nil {
		return record.Draft{}, nil, err
	}
	draft, err := value.Draft(recipients)
	draft.ContentType, draft.TTL, draft.Expires = p.ContentType, p.TTL, p.expires
	return draft, value.Announce, err
}

func (p *put) commit(ctx context.Context) (err error) {
	if p.condition != nil {
		p.written, err = p.swap(ctx, p.op, p.condition, func(held *record.Record) (record.Draft, announcement, error) {
			return p.draft(ctx, isSealed(held))
		})
		return err
	}
	base, err := p.prepare(ctx)
	if err != nil {
		return err
	}
	draft, announce, err := p.draft(ctx, base.Sealed)
	if err == nil {
		p.written, err = p.write(ctx, p.op, base, draft, announce)
	}
	return err
}

// commitUnderList first takes those who go off the list, and last adds those who come.
func (p *put) commitUnderList(ctx context.Context) error {
	return p.editList(ctx, p.key, p.op, func(old acl.List, set func(acl.List) error) error {
		wanted := Access{p.Readers, p.Writers}.keeping(old, p.named)
		staying := old.Intersect(wanted)
		if !staying.Equal(old) {
			if _, err := p.rehearse(ctx); err != nil {
				return err
			}
			if err := set(staying); err != nil {
				return err
			}
		}
		if err := p.commit(ctx); err != nil || staying.Equal(wanted) {
			return err
		}
		if err := set(wanted); err != nil {
			return fmt.Errorf("the value is stored, but not yet shared: %w", err)
		}
		return nil
	})
}
