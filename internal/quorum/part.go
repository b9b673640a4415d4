package quorum

import (
	"context"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/overlay"
)

// part starts work on a part of the operation's key, under the same id in the logs.
// Unlike all else of an operation, it is safe for concurrent use.
func (o *Operation) part(name acl.Key) *Operation {
	return &Operation{Client: o.Client, key: name, partition: overlay.PartitionOf(string(name)), parent: o.parent, id: o.id}
}

// PutPart returns once a quorum of a chunk's or pulse's own replicas have it on disk.
// It is safe for concurrent use.
func (o *Operation) PutPart(ctx context.Context, part *record.Record) error {
	_, err := o.part(part.Key).store(ctx, part)
	return err
}

// Chunk returns the bytes of one of the key's chunks. Its name holds their hash, so
// any one replica will do. It is safe for concurrent use.
func (o *Operation) Chunk(ctx context.Context, name acl.Key, size int64) (body []byte, err error) {
	o = o.part(name)
	serves := func(r reply) bool { return r.is(wire.Verdict_VERDICT_OK) && r.value != nil && r.value.Whole() }
	lacks := func(r reply) bool { return r.is(wire.Verdict_VERDICT_OK) && r.value == nil }
	err = o.retry(ctx, func() error {
		t, err := o.poll(ctx, question{
			action: "read", register: wire.Register_REGISTER_PART, size: size, trusted: true,
			only: o.view.State().Groups(o.partition).Replicas(),
			ask: func(request *wire.KeyRequest, _ bool) {
				request.Op = &wire.KeyRequest_GetPart{GetPart: &wire.Read{BodyLimit: size}}
			},
			enough: func(t *tally) bool { return len(t.who(serves)) > 0 },
		})
		switch {
		case err == nil:
			body = t.replies[len(t.replies)-1].value.Wire().GetBody()
		case !isAgain(err) && t.groups.Met(t.who(lacks)):
			return fault.Conflict.Errorf("a chunk of %q is gone", o.parent).WithHint("the value was replaced or deleted while it was being read, or has been lost")
		}
		return err
	})
	return body, err
}

// LearnList has the holder of a part learn the list of its parent, the operation's key.
func (o *Operation) LearnList(ctx context.Context, part *record.Record) error {
	return o.retry(ctx, func() error {
		_, err := o.poll(ctx, consultation(part, record.Stamp{}))
		return err
	})
}

func consultation(part *record.Record, manifest record.Stamp) question {
	consult := &wire.KeyRequest_Consult{Consult: &wire.Consult{Part: part.WithoutBody().Wire(), Manifest: manifest.Wire()}}
	return question{action: "ask about", ask: func(request *wire.KeyRequest, _ bool) { request.Op = consult }}
}

// Finding is what a part's holder can learn of its upload.
type Finding struct {
	// Released is set if the parent does not list the upload, and no manifest that was
	// sent can still take effect. The rest is known only then.
	Released bool
	Pulse    uint64        // the last one's counter
	Patience time.Duration // within which another may come
}

// Inquire asks the replicas of a part's parent, and those of its pulse.
func (c *Client) Inquire(ctx context.Context, part *record.Record) (Finding, error) {
	parent := c.Begin(part.Part.Parent)
	if released, err := parent.releases(ctx, part, record.Stamp{}); err != nil || !released {
		return Finding{}, err
	}
	pulse, err := parent.part(part.Part.Upload.PulseName(parent.key.Owner())).pulse(ctx)
	switch {
	case err != nil:
		return Finding{}, err
	case pulse == nil:
		return Finding{Released: true}, nil
	case pulse.Part.Manifest == record.Stamp{}:
		return Finding{true, pulse.Stamp.Counter, pulse.Part.Patience}, nil
	}
	released, err := parent.releases(ctx, part, pulse.Part.Manifest)
	return Finding{Released: released, Pulse: pulse.Stamp.Counter}, err
}

// releases takes a quorum for yes, and an honest replica for no.
func (o *Operation) releases(ctx context.Context, part *record.Record, manifest record.Stamp) (bool, error) {
	saying := func(released bool) func(reply) bool {
		return func(r reply) bool { return r.is(wire.Verdict_VERDICT_OK) && r.GetReleased() == released }
	}
	q := consultation(part, manifest)
	q.enough = func(t *tally) bool { return t.groups.Met(t.who(saying(true))) || t.attested(t.who(saying(false))) }
	t, err := o.pollOnce(ctx, q)
	return err == nil && t.groups.Met(t.who(saying(true))), err
}

// pulse returns the newest in a quorum. Only the upload's writer can sign one.
func (o *Operation) pulse(ctx context.Context) (*record.Record, error) {
	t, err := o.pollOnce(ctx, question{
		action: "ask about", register: wire.Register_REGISTER_PART,
		ask: func(request *wire.KeyRequest, _ bool) { request.Op = &wire.KeyRequest_GetPart{GetPart: &wire.Read{}} },
	})
	return newestIn(t).record, err
}

// pollOnce is for questions that come round again by themselves.
func (o *Operation) pollOnce(ctx context.Context, q question) (*tally, error) {
	o.timeout = Patience
	return o.poll(ctx, q)
}
