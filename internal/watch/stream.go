package watch

import (
	"bytes"
	"context"
	"strings"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/cover"
	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/record"
	"example.com/orthant/internal/wire"
)

// A poll that has brought nothing new is followed no sooner than this after it began.
// That paces a peer with no room to hold it, and a liar.
const idlePace = 250 * time.Millisecond

// stream is the polling of one peer.
type stream struct {
	cover.Line
	cancel context.CancelFunc // of the poll that is under way, or nil

	name     []byte
	after    time.Duration // on the peer's clock
	newcomer bool          // it has entered the layout during the watch, and not yet answered
	next     time.Duration // the next poll waits until then
}

// poll is one call and its answer. Its times are since the watch's start.
type poll struct {
	*wire.WatchReply
	from           *stream
	sent, received time.Duration
	events         []Event // not verified
	err            error
}

func (w *Watch) startPoll(s *stream) {
	request := &wire.WatchRequest{
		LedgerIndex: w.view.State().Head().Index, Prefix: string(w.prefix), Stream: s.name, AfterNanos: int64(s.after), Delegation: w.reader.Agency().Proof.Wire(),
		Call: w.id,
	}
	ctx, cancel := context.WithCancel(w.life)
	s.cancel = cancel
	failure, pause := w.failed[s.Peer], s.next-w.now()
	w.running.Go(func() {
		defer cancel()
		if s.Rest(ctx, failure); pause > 0 {
			fanout.Sleep(ctx, pause)
		}
		p := poll{WatchReply: &wire.WatchReply{}, from: s, sent: w.now()}
		if p.err = s.Call(ctx, wire.MethodWatch, request, p.WatchReply); p.err == nil {
			p.received = w.now()
			p.events, p.err = parse(w.prefix, p.WatchReply)
			p.err = w.view.Judge(s.Peer, p.err)
		}
		select {
		case w.polls <- p:
		case <-ctx.Done():
		}
	})
}

// parse fails unless a reply holds changes of values under prefix.
func parse(prefix acl.Prefix, reply *wire.WatchReply) ([]Event, error) {
	if len(reply.GetChanges()) > wire.MaxPage || len(reply.GetStream()) != wire.StreamSize {
		return nil, wire.ErrMalformed
	}
	events := make([]Event, len(reply.GetChanges()))
	for i, change := range reply.GetChanges() {
		r, err := record.Restore(change.GetRecord())
		if err == wire.ErrNewer { //nolint:errorlint // Restore returns it as it is
			return nil, fault.Invalid.Errorf("a record was %w", err)
		}
		if err != nil || r.Register() != wire.Register_REGISTER_VALUE || len(r.Wire().GetBody()) > 0 ||
			!strings.HasPrefix(string(r.Key), string(prefix)) || change.GetExpired() && r.Expires.IsZero() {
			return nil, wire.ErrMalformed
		}
		events[i] = Event{r, change.GetExpired()}
	}
	return events, nil
}

// take fails if the watch has to end.
func (w *Watch) take(p poll) error {
	s := p.from
	s.cancel = nil
	switch {
	case w.streams[s.Peer] != s:
		return nil
	case p.err != nil:
	case !bytes.Equal(p.GetStream(), s.name):
		w.open(s, p)
	default:
		p.err = w.follow(s, p)
	}
	if w.failed[s.Peer] = p.err; p.err != nil {
		return w.failed.Refusal(w.mark.groups)
	}
	return nil
}

// open starts a stream at the present, or in a running watch at the watermark.
func (w *Watch) open(s *stream, p poll) {
	if s.name != nil {
		s.next = p.sent + idlePace
	}
	from := p.received
	if w.established {
		from = min(w.mark.at, from)
	}
	// The peer read its clock before the reply came, so this errs on the early side.
	s.name, s.after = p.GetStream(), time.Duration(p.GetThroughNanos())-(p.received-from)
	// Only a newcomer can speak for the time before its present run.
	if s.after < 0 && !s.newcomer {
		from = p.received
	}
	s.newcomer, w.mark.spans[s.Peer] = false, span{from: from}
}

func (w *Watch) follow(s *stream, p poll) error {
	now, idle := time.Now(), true
	for _, e := range p.events {
		added, err := w.tracker.report(s.Peer, e, func() error {
			_, err := record.Verify(w.view.State(), e.Record.Key, e.Record.Wire())
			return w.view.Judge(s.Peer, err)
		}, now)
		if err != nil {
			return err
		}
		idle = idle && !added
	}
	reported := w.mark.spans[s.Peer]
	if p.GetGap() {
		reported.from = p.received
	}
	if !p.GetMore() {
		reported.through = p.sent + min(max(time.Duration(p.GetHeldNanos()), 0), p.received-p.sent)
	}
	s.after, w.mark.spans[s.Peer] = time.Duration(p.GetThroughNanos()), reported
	// The last of a key's replicas to report adds nothing, and must not fall behind for that.
	if idle && len(p.events) > 0 {
		s.next = p.sent + idlePace/25
	} else if idle {
		s.next = p.sent + idlePace
	}
	return nil
}
