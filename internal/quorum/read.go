package quorum

import (
	"context"
	"errors"
	"slices"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// sighting is a record, and the replicas that have shown it.
type sighting struct {
	record  *record.Record
	holders []pki.Name
}

// Read returns the key's value register: a value, a tombstone, or nil if it was
// never written. A value's body may be missing unless withBody is set and it is live.
func (o *Operation) Read(ctx context.Context, withBody bool) (*record.Record, error) {
	if o.One {
		if found, err := o.readOne(ctx, withBody); !errors.Is(err, errUnlisted) {
			return found, err
		}
		o.One = false
	}
	var found *record.Record
	err := o.retry(ctx, func() error {
		newest, t, err := o.readQuorum(ctx, nil, withBody)
		// Any quorum gives a right answer. If the newest record of this one can be
		// neither had nor spread, the other replicas may make one without it.
		if err != nil && newest.record != nil && !errors.Is(err, fault.Denied) && t.groups.Met(t.allBut(newest.holders)) {
			newest, _, err = o.readQuorum(ctx, newest.holders, withBody)
		}
		if err == nil {
			found = newest.record
		}
		return err
	})
	return found, err
}

// readQuorum returns the newest record in a quorum, even if it cannot establish that.
func (o *Operation) readQuorum(ctx context.Context, skip []pki.Name, withBody bool) (sighting, *tally, error) {
	t, err := o.poll(ctx, question{action: "read", skip: skip, ask: func(request *wire.KeyRequest, preferred bool) {
		read := &wire.Read{}
		if withBody && preferred {
			read.BodyLimit = wire.InlineBody
		}
		request.Op = &wire.KeyRequest_Read{Read: read}
	}})
	if err != nil {
		return sighting{}, t, err
	}
	newest := newestIn(t)
	err = o.establish(ctx, t, &newest, withBody)
	return newest, t, err
}

func newestIn(t *tally) sighting {
	var newest sighting
	for _, r := range t.replies {
		if !r.is(wire.Verdict_VERDICT_OK) {
			continue
		}
		switch order := record.Compare(r.value, newest.record); {
		case order > 0:
			newest = sighting{r.value, []pki.Name{r.peer}}
		case order == 0:
			newest.holders = append(newest.holders, r.peer)
			if r.value.Whole() {
				newest.record = r.value
			}
		}
	}
	return newest
}

// establish makes sure that a quorum holds s, so that no later read can miss it.
func (o *Operation) establish(ctx context.Context, t *tally, s *sighting, withBody bool) error {
	if !s.record.Storable(time.Now()) && (withBody || !t.groups.Met(s.holders)) {
		if err := o.fetch(ctx, s, t.attested(s.holders)); err != nil {
			return err
		}
	}
	if t.groups.Met(s.holders) {
		return nil
	}
	return o.spread(ctx, t, *s)
}

// spread offers s to the replicas that did not show it in t, until a quorum holds it.
func (o *Operation) spread(ctx context.Context, t *tally, s sighting) error {
	offer, err := o.poll(ctx, question{
		action: "read", stores: true, agreed: s.holders, epoch: t.state.Epoch(), size: s.record.Size, trusted: true,
		ask: func(request *wire.KeyRequest, _ bool) { request.Op = &wire.KeyRequest_Repair{Repair: s.record.Wire()} },
	})
	if errors.Is(err, fault.Unavailable) && !errors.Is(err, errBehind) && offer.attested(offer.said(wire.Verdict_VERDICT_REFUSED)) {
		return fault.Unavailable.Errorf("%w", err).WithHint("a former writer's unfinished write is in the way; write the key again")
	}
	return err
}

// fetch gets the body from one of the holders. If that has moved on meanwhile, s
// moves on with it, so that a key which is written often can still be read.
func (o *Operation) fetch(ctx context.Context, s *sighting, attested bool) error {
	wanted := s.record
	serves := func(r reply) bool {
		return r.is(wire.Verdict_VERDICT_OK) && r.value.Storable(time.Now()) && record.Compare(r.value, wanted) >= 0
	}
	t, err := o.poll(ctx, question{
		action: "read", only: s.holders, size: wanted.Size, trusted: attested,
		ask: func(request *wire.KeyRequest, _ bool) {
			request.Op = &wire.KeyRequest_Read{Read: &wire.Read{BodyLimit: record.MaxBody}}
		},
		enough: func(t *tally) bool { return len(t.who(serves)) > 0 },
	})
	if err != nil {
		return err
	}
	last := t.replies[len(t.replies)-1]
	if s.record = last.value; record.Compare(last.value, wanted) > 0 {
		s.holders = []pki.Name{last.peer}
	}
	return nil
}

// Explain returns whether the replicas would let subject read or write the key,
// and the rule that decides it.
func (o *Operation) Explain(ctx context.Context, subject pki.Name, action string) (allowed bool, rule string, err error) {
	isOK := func(r reply) bool { return r.is(wire.Verdict_VERDICT_OK) }
	isRefusal := func(r reply) bool { return r.is(wire.Verdict_VERDICT_REFUSED) }
	err = o.retry(ctx, func() error {
		informed := o.informed
		t, err := o.poll(ctx, question{
			action: "ask about",
			ask: func(request *wire.KeyRequest, _ bool) {
				request.Op = &wire.KeyRequest_Explain{Explain: &wire.Explain{Subject: string(subject), Action: action}}
			},
			enough: func(t *tally) bool {
				_, agreed := t.common(isOK)
				_, refused := t.common(isRefusal)
				return agreed && t.groups.Met(t.ok()) || refused && t.groups.Met(t.answered())
			},
		})
		if err != nil {
			return err
		}
		if !informed && o.learnedSince(t) {
			return errBehind
		}
		answer, _ := t.common(isRefusal)
		if allowed = t.groups.Met(t.ok()); allowed {
			answer, _ = t.common(isOK)
		}
		rule = answer.reason()
		return nil
	})
	return allowed, rule, err
}

// Holders asks every replica, and returns those that hold the newest value.
func (o *Operation) Holders(ctx context.Context) (holders []pki.Name, err error) {
	err = o.retry(ctx, func() error {
		t, err := o.poll(ctx, question{
			action: "read", everyone: true,
			ask:    func(request *wire.KeyRequest, _ bool) { request.Op = &wire.KeyRequest_Read{Read: &wire.Read{}} },
			enough: func(t *tally) bool { return len(t.ok()) == len(t.groups.Replicas()) },
		})
		if len(t.ok()) == 0 || errors.Is(err, errBehind) || fault.KindOf(err) == fault.Denied {
			return err
		}
		// A liar must not hide the holders behind a value that it has signed itself.
		t.replies = slices.DeleteFunc(slices.Clone(t.replies), func(r reply) bool {
			return !o.isListed(r.value) && !t.attested(t.who(func(other reply) bool { return record.Compare(other.value, r.value) == 0 }))
		})
		if newest := newestIn(t); newest.record.Live(time.Now()) {
			holders = slices.Sorted(slices.Values(newest.holders))
		}
		return nil
	})
	return holders, err
}
