package quorum

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// question is one round of calls to a key's replicas.
type question struct {
	action string // what the caller would be denied, for the error
	// ask fills in the operation. The replica that is asked first is preferred, unless the round stores.
	ask func(request *wire.KeyRequest, preferred bool)
	// enough reports whether the round can end. By default that takes a quorum of OKs.
	enough func(*tally) bool
	// makeDo, if set, reports whether the round can end without that. Unless the round
	// stores, it first waits a moment for more.
	makeDo func(*tally) bool

	// register is that of the records in OK answers.
	register wire.Register
	// objects, if set, picks answers that another round may overcome. Once a quorum has
	// answered with one among it, the rest get only a moment.
	objects func(reply) bool
	// longer adds to either moment. Without it, a liar that is near could always have the
	// last word over an honest replica that is far.
	longer time.Duration

	only     []pki.Name // if set, ask these, one at a time
	skip     []pki.Name // do not ask these
	agreed   []pki.Name // count these as OK without asking
	epoch    uint64     // the one in which they agreed
	everyone bool       // ask everyone at once
	stores   bool       // ask everyone at once, and let calls outlive the round

	size    int64 // of the body that travels
	trusted bool  // that size is not just one replica's claim, so it earns more time
}

// poll asks q until the answers are enough, or cannot be.
func (o *Operation) poll(ctx context.Context, q question) (*tally, error) {
	o.unlearn()
	t := o.newTally(q)
	plan := o.plan(q, t)
	var earning int64
	if q.trusted {
		earning = q.size
	}
	ctx, cancel := o.link.allow(ctx, o.timeout, earning)
	defer cancel()
	start, release := o.starter(ctx, q, t, plan.Peers)
	defer release()
	for answer := range o.screen(t, fanout.Gather(ctx, plan, start)) {
		t.add(answer)
		if over, err := o.verdict(t); over {
			return t, err
		}
		if q.objects != nil && len(t.who(q.objects)) > 0 {
			if !t.groups.Met(t.allBut(t.who(q.objects))) {
				break
			}
			if t.groups.Met(t.answered()) {
				defer time.AfterFunc(o.view.Patience(t.answered())+wire.Patience(q.size)-wire.Patience(0)+q.longer, cancel).Stop()
			}
		}
		if q.makeDo != nil && q.makeDo(t) {
			if q.stores {
				break
			}
			defer time.AfterFunc(wire.Patience(0)+q.longer, cancel).Stop()
		}
	}
	if t.misled {
		return t, errBehind
	}
	if q.makeDo != nil && q.makeDo(t) {
		return t, nil
	}
	return t, o.failure(t)
}

func (o *Operation) newTally(q question) *tally {
	state := o.view.State()
	t := &tally{question: q, state: state, list: o.list, groups: state.Groups(o.partition)}
	if q.epoch != state.Epoch() {
		t.agreed = nil
	}
	return t
}

func (o *Operation) plan(q question, t *tally) fanout.Plan {
	if q.only != nil {
		return fanout.Plan{Peers: o.view.Rank(q.only), Eager: 1, Patience: wire.Patience(q.size)}
	}
	peers := o.view.Rank(t.allBut(slices.Concat(q.skip, t.agreed)))
	if q.stores || q.everyone || len(t.groups) > 1 {
		return fanout.All(peers)
	}
	eager := min(t.groups[0].Quorum, len(peers))
	return fanout.Plan{Peers: peers, Eager: eager, Patience: o.view.Patience(peers[:eager])}
}

// check verifies the records in an answer.
func (o *Operation) check(answer fanout.Answer[*wire.KeyReply], register wire.Register) reply {
	if answer.Err != nil {
		return reply{peer: answer.Peer, err: answer.Err}
	}
	checked := reply{peer: answer.Peer, KeyReply: answer.Value}
	if checked.is(wire.Verdict_VERDICT_OTHER_BASE) {
		register = wire.Register_REGISTER_VALUE
	}
	list, errList := o.verify(wire.Register_REGISTER_ACCESS, checked.GetList())
	value, errValue := o.verify(register, checked.GetRecord())
	if err := cmp.Or(errList, errValue); err != nil {
		if errors.Is(err, fault.Unverified) {
			o.complain(answer.Peer)
		}
		return reply{peer: answer.Peer, err: o.view.Judge(answer.Peer, err)}
	}
	checked.list, checked.value = list, value
	return checked
}

func (o *Operation) verify(register wire.Register, signed *wire.Record) (*record.Record, error) {
	if signed == nil {
		return nil, nil
	}
	for i, known := range o.checked {
		// Anyone can endorse a proposal, and a liar's endorsement must not stand in for an honest one.
		alike := known.Is(signed) && known.Wire().GetEndorsement().GetBy() == signed.GetEndorsement().GetBy()
		switch {
		case !alike || known.Register() != register:
		case known.Whole() || len(signed.GetBody()) == 0:
			return known, nil
		case known.Fits(signed.GetBody()):
			o.checked[i] = known.WithBody(signed.GetBody())
			return o.checked[i], nil
		}
	}
	r, err := record.VerifyIn(o.view.State(), o.key, register, signed)
	if err == nil {
		const remembered = 4
		o.checked = append(o.checked[max(len(o.checked)-remembered+1, 0):], r)
	}
	return r, err
}

// verdict reports whether the round is over, and why if it has failed.
func (o *Operation) verdict(t *tally) (over bool, err error) {
	if t.isEnough() {
		o.informed = true
		return true, nil
	}
	if o.view.State().Epoch() != t.state.Epoch() {
		return true, errBehind
	}
	// Two replicas can deny wrongly: a liar, and one that missed a grant. So a denial
	// stands only if it answers a request with all that a quorum knew.
	denial := t.denial(o.self(), o.parent)
	if denial == nil || !t.groups.Met(t.answered()) {
		return false, nil
	}
	if !o.informed && o.learnedSince(t) {
		denial = errBehind
	}
	o.informed = true
	return true, denial
}

func (o *Operation) learnedSince(t *tally) bool { return o.list != t.list || o.view.State() != t.state }

// failure says why a round in which everyone has answered or timed out fell short.
func (o *Operation) failure(t *tally) error {
	if err := cmp.Or(t.attestedFailure(), t.overQuota()); err != nil {
		return err
	}
	lacking := fmt.Sprintf("no quorum of %d among", t.groups[0].Quorum)
	if o.One {
		if denial := t.anyDenial(o.self(), o.parent); denial != nil && !o.learnedSince(t) {
			return denial
		}
		lacking = "no success at any of"
	}
	err := fault.Unavailable.Errorf("%s %d replicas: %w", lacking, t.groups[0].Copies, t.cause()).
		WithHint("peer status shows which peers are down").
		WithNoSpace(t.attested(t.who(func(r reply) bool { return errors.Is(r.err, fault.ErrNoSpace) })))
	if wait := t.retryAfter(); wait > 0 {
		err = err.WithRetryAfter(wait).WithHint("try again in " + wait.Round(time.Millisecond).String())
	}
	if o.learnedSince(t) {
		return again{err}
	}
	return err
}
