package quorum

import (
	"context"
	"slices"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// Replicas give their counters unsigned, and refuse one above their clock. A liar
// must not push a writer that far, even one whose own clock is this much ahead.
const clockMargin = time.Hour

// Base is what a quorum has said of a register, ahead of a write.
type Base struct {
	counter uint64
	// Absent is set for a deletion if there is nothing to delete, and the caller
	// may know that.
	Absent bool
}

// Prepare asks for the stamp that a record of this kind has to beat.
func (o *Operation) Prepare(ctx context.Context, kind wire.Kind) (Base, error) {
	var base Base
	err := o.retry(ctx, func() error {
		t, err := o.poll(ctx, question{
			action: verb(kind),
			ask: func(request *wire.KeyRequest, _ bool) {
				request.Op = &wire.KeyRequest_Prepare{Prepare: &wire.Prepare{Kind: kind}}
			},
			enough: func(t *tally) bool { return t.groups.Met(t.who(plausibleIn(t))) },
			makeDo: o.makeDo(func(t *tally) []pki.Name { return t.who(plausibleIn(t)) }),
		})
		if err == nil {
			base = baseOf(t)
			// On the word of a few, a deletion could be skipped for a value that they have missed.
			base.Absent = base.Absent && t.isEnough()
		}
		return err
	})
	return base, err
}

// plausibleIn passes the counters that do no harm if they are made up, and those
// that an honest replica has reached.
func plausibleIn(t *tally) func(reply) bool {
	harmless := uint64(max(time.Now().Add(-clockMargin).UnixMicro(), 0))
	return func(r reply) bool {
		counter := r.GetStamp().GetCounter()
		atLeast := func(other reply) bool {
			return other.is(wire.Verdict_VERDICT_OK) && other.GetStamp().GetCounter() >= counter
		}
		return r.is(wire.Verdict_VERDICT_OK) && (counter <= harmless || t.attested(t.who(atLeast)))
	}
}

func baseOf(t *tally) Base {
	plausible := plausibleIn(t)
	replies := slices.DeleteFunc(slices.Clone(t.replies), func(r reply) bool { return !plausible(r) })
	base := Base{Absent: true}
	for _, r := range replies {
		base.counter = max(base.counter, r.GetStamp().GetCounter())
		// Unless they agree on why there is nothing, a value may be on its way.
		base.Absent = base.Absent && r.GetAbsent() && record.StampOf(r.GetStamp()) == record.StampOf(replies[0].GetStamp())
	}
	return base
}

// Write signs draft as the successor of base, and returns once a quorum has it on
// disk. It also returns the base for a further write to that register.
func (o *Operation) Write(ctx context.Context, base Base, draft record.Draft) (*record.Record, Base, error) {
	// A liar may show a list and understate its stamp, and every request spreads that list.
	if draft.Kind == wire.Kind_KIND_ACCESS && o.list != nil {
		base.counter = max(base.counter, o.list.Stamp.Counter)
	}
	// Retries send this same record. A second one could take effect a second time.
	r, err := record.Sign(o.view.Self(), draft, base.counter+1, time.Now())
	if err != nil {
		return nil, Base{}, err
	}
	var stored []pki.Name
	var epoch uint64
	var mayBeStored bool
	err = o.retry(ctx, func() error {
		t, err := o.poll(ctx, question{
			action: verb(draft.Kind), stores: true, agreed: stored, epoch: epoch, size: r.Size, trusted: true,
			ask:    func(request *wire.KeyRequest, _ bool) { request.Op = &wire.KeyRequest_Write{Write: r.Wire()} },
			makeDo: o.makeDo((*tally).ok),
		})
		stored, epoch = t.ok(), t.state.Epoch()
		mayBeStored = mayBeStored || len(stored) > 0 || !t.groups.Met(t.who(reply.denies))
		return err
	})
	switch {
	case err == nil:
		if draft.Kind == wire.Kind_KIND_ACCESS {
			o.learn(r)
		}
		return r, Base{counter: r.Stamp.Counter}, nil
	case mayBeStored:
		return nil, Base{}, fault.Unavailable.Errorf("outcome unknown: %w", err).
			WithHint("the change may still take effect; repeat it, or read the key to find out")
	}
	return nil, Base{}, err
}

func verb(kind wire.Kind) string {
	switch kind {
	case wire.Kind_KIND_TOMBSTONE:
		return "delete"
	case wire.Kind_KIND_ACCESS:
		return "change the access list of"
	default:
		return "write"
	}
}
