package listing

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/cover"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/pki"
)

// source is one peer's part in an attempt.
type source struct {
	cover.Line
	busy   bool
	cursor []byte
}

type page struct {
	*wire.ListReply
	from *source
	err  error
}

func (a *attempt) pageSize() int {
	if a.Wanted > 0 {
		return min(a.Wanted, wire.MaxPage)
	}
	return wire.MaxPage
}

// await asks every peer that is running short for more, and waits for one page or for done.
func (a *attempt) await(ctx context.Context, done <-chan struct{}) error {
	for _, s := range a.sources {
		if held := a.merge.shares[s.Peer]; !s.busy && held.reach != end && len(held.items) < a.pageSize() {
			a.fetch(ctx, s)
		}
	}
	// A read has a patience of its own, and says better why it fails.
	var stalled <-chan time.Time
	var ended <-chan struct{}
	if done == nil {
		stalled, ended = time.After(a.patience(ctx)), ctx.Done()
	}
	defer func(started time.Time) { a.waited += time.Since(started) }(time.Now())
	select {
	case p := <-a.pages:
		return a.take(p)
	case <-done:
		return nil
	case <-stalled:
		return a.shortfall()
	case <-ended:
		return fmt.Errorf("%w (%w)", a.shortfall(), ctx.Err())
	}
}

func (a *attempt) patience(ctx context.Context) time.Duration {
	if _, bounded := ctx.Deadline(); bounded {
		return math.MaxInt64
	}
	return a.Patience - a.waited
}

func (a *attempt) shortfall() error {
	return a.failed.Shortfall(a.groups, func(peer pki.Name) bool { return a.merge.reach(peer) > a.merge.position })
}

func (a *attempt) fetch(ctx context.Context, s *source) {
	request := &wire.ListRequest{
		Epoch: a.state.Epoch(), LedgerIndex: a.state.Head().Index, Call: a.id, Prefix: string(a.Prefix), Delegation: a.reader.Agency().Proof.Wire(),
		After: string(a.merge.reach(s.Peer)), Cursor: s.cursor, Limit: uint32(a.pageSize()), Bare: a.Bare, //nolint:gosec // at most a page
	}
	failure := a.failed[s.Peer]
	s.busy = true
	a.running.Go(func() {
		s.Rest(ctx, failure)
		reply := &wire.ListReply{}
		err := s.Call(ctx, wire.MethodList, request, reply)
		switch {
		case err != nil:
		case reply.GetStale():
			err = fault.Unavailable.Errorf("%s: it is at another layout", s.Peer)
		default:
			err = a.view.Judge(s.Peer, checkPage(request, reply))
		}
		a.pages <- page{reply, s, err}
	})
}

// checkPage fails unless the items are keys that were asked for, in order.
func checkPage(request *wire.ListRequest, reply *wire.ListReply) error {
	if len(reply.GetItems()) > int(request.GetLimit()) || len(reply.GetCursor()) > wire.MaxCursor {
		return wire.ErrMalformed
	}
	last := request.GetAfter()
	for _, item := range reply.GetItems() {
		_, err := acl.ParseKey(item.GetKey())
		if err != nil || item.GetKey() <= last || !strings.HasPrefix(item.GetKey(), request.GetPrefix()) ||
			item.GetValue() != nil && len(item.GetValue().GetHeader()) == 0 || len(item.GetValue().GetBody()) > 0 {
			return wire.ErrMalformed
		}
		last = item.GetKey()
	}
	return nil
}

func (a *attempt) take(p page) error {
	peer := p.from.Peer
	p.from.busy, a.failed[peer] = false, p.err
	if a.view.State().Epoch() != a.state.Epoch() {
		return errOutdated
	}
	if p.err != nil {
		return a.failed.Refusal(a.groups)
	}
	p.from.cursor = p.GetCursor()
	a.merge.add(peer, p.GetItems(), len(p.GetCursor()) == 0)
	// Pages may be empty for a long time, as the peers pass over what the caller may not
	// read. But only an honest peer's are sure to end.
	if !slices.Contains(a.heard, peer) {
		a.heard = append(a.heard, peer)
	}
	if len(a.heard) > a.state.Layout().Liars {
		a.noteProgress()
	}
	return nil
}

func (a *attempt) noteProgress() { a.waited, a.heard = 0, a.heard[:0] }
