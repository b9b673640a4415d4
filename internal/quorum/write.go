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
	// Sealed is set unless it is certain that the key has no sealed value.
	Sealed bool
}

// Prepare asks for the stamp that a record of this kind has to beat.
func (o *Operation) Prepare(ctx context.Context, kind wire.Kind) (Base, error) {
	var base Base
	hasQuorum := func(t *tally) bool { return t.groups.Met(t.who(plausibleIn(t))) }
	makeDo, longer := hasQuorum, firstTimeout // a quorum falls short only if it differs on the seal
	if o.One {
		makeDo, longer = o.makeDo(func(t *tally) []pki.Name { return t.who(plausibleIn(t)) }), 0
	}
	err := o.retry(ctx, func() error {
		t, err := o.poll(ctx, question{
			action: verb(kind), everyone: o.One,
			ask: func(request *wire.KeyRequest, _ bool) {
				request.Op = &wire.KeyRequest_Prepare{Prepare: &wire.Prepare{Kind: kind}}
			},
			enough: func(t *tally) bool { return hasQuorum(t) && (kind != wire.Kind_KIND_VALUE || agreesOnSeal(t)) },
			makeDo: makeDo, longer: longer,
		})
		if err == nil {
			base = baseOf(t)
			// On the word of a few, a deletion could be skipped for a value that they have missed.
			base.Absent = base.Absent && t.isEnough()
			base.Sealed = len(t.who(saysSealed)) > 0 && !t.groups.Met(t.who(saysClear))
		}
		return err
	})
	return base, err
}

func saysSealed(r reply) bool { return r.is(wire.Verdict_VERDICT_OK) && r.GetSealed() }
func saysClear(r reply) bool  { return r.is(wire.Verdict_VERDICT_OK) && !r.GetSealed() }

// agreesOnSeal is false while one replica's word alone would have a value sealed.
func agreesOnSeal(t *tally) bool {
	return t.groups.Met(t.who(saysClear)) || t.attested(t.who(saysSealed))
}

// harmless returns the highest counter that does no harm if it is made up.
func harmless() uint64 { return uint64(max(time.Now().Add(-clockMargin).UnixMicro(), 0)) }

// plausibleIn passes the counters that do no harm if they are made up, and those
// that an honest replica has reached.
func plausibleIn(t *tally) func(reply) bool {
	harmless := harmless()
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

// Sign makes the record that follows base.
func (o *Operation) Sign(base Base, draft record.Draft) (*record.Record, error) {
	// A liar may show a list and understate its stamp, and every request spreads that list.
	if draft.Kind == wire.Kind_KIND_ACCESS && o.list != nil {
		base.counter = max(base.counter, o.list.Stamp.Counter)
	}
	draft.Agency = o.agency
	return o.signer.Sign(draft, base.counter+1, time.Now())
}

// Write returns once a quorum has r on disk. Retries send this same record, since a
// second one could take effect a second time.
func (o *Operation) Write(ctx context.Context, r *record.Record) error {
	mayBeStored, err := o.store(ctx, r)
	switch {
	case err == nil && r.Kind == wire.Kind_KIND_ACCESS && record.Compare(r, o.list) > 0:
		o.list, o.listAttested = r, true
	case err != nil && mayBeStored:
		return unknown(err)
	}
	return err
}

func (o *Operation) store(ctx context.Context, r *record.Record) (mayBeStored bool, err error) {
	var stored []pki.Name
	var epoch uint64
	ask := func(request *wire.KeyRequest, _ bool) {
		request.Op = &wire.KeyRequest_Write{Write: r.Wire()}
		if r.Register() == wire.Register_REGISTER_PART {
			request.Op = &wire.KeyRequest_PutPart{PutPart: r.Wire()}
		}
	}
	err = o.retry(ctx, func() error {
		t, err := o.poll(ctx, question{
			action: verb(r.Kind), stores: true, agreed: stored, epoch: epoch, size: r.Size, trusted: true, ask: ask, makeDo: o.makeDo((*tally).ok),
		})
		stored, epoch = t.ok(), t.state.Epoch()
		mayBeStored = mayBeStored || len(stored) > 0 || !t.groups.Met(t.who(reply.denies))
		return err
	})
	return mayBeStored, err
}

func unknown(cause error) error {
	hint := "the change may still take effect; read the key to find out"
	if isFinal(cause) {
		hint = fault.Hint(cause) + "; " + hint
	}
	return fault.Unavailable.Errorf("outcome unknown: %w", cause).WithHint(hint).WithRetryAfter(fault.RetryAfter(cause))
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
