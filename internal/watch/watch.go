// Package watch follows the changes under a prefix for a caller that trusts no peer.
//
// A [Watch] polls every peer for what it has stored. It emits a record that a quorum of
// its key's replicas has reported, and settles any other report with an ordinary read.
// A key's events never go back. For each write that begins after [Start] returns and is
// acknowledged, there follows its event, a later one of its key, or a resync.
//
// The tracker decides on events, and the watermark on resyncs. One goroutine owns both.
// The methods of a Watch are safe for concurrent use.
package watch

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"example.com/orthant/acl"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/cover"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/quorum"
	"example.com/orthant/internal/record"
	"example.com/orthant/overlay"
	"example.com/orthant/pki"
)

const (
	// How often the watermark and the waiting reports are looked at.
	tick = 100 * time.Millisecond
	// Reads at once, for reports that an honest replica has made, and for those that only
	// a liar may have. Apart, so that a liar cannot hold up the first.
	attestedReads, loneReads = 16, 2
)

// Watch is a running watch.
type Watch struct {
	view    *cluster.View
	reader  *quorum.Client
	prefix  acl.Prefix
	id      uint64
	started time.Time
	queue   queue

	life    context.Context
	end     context.CancelCauseFunc
	running sync.WaitGroup
	polls   chan poll
	reads   chan read

	state       *ledger.State // of the epoch that the streams are for
	established bool
	streams     map[pki.Name]*stream
	failed      cover.Failures
	mark        watermark
	tracker     *tracker
	slots       map[bool]int // for more reads, by whether they are attested
}

type read struct {
	key      acl.Key
	attested bool
	held     *record.Record
	failed   bool
}

// Start returns once a quorum of every partition is reporting. ctx bounds only that.
func Start(ctx context.Context, view *cluster.View, reader *quorum.Client, prefix acl.Prefix) (*Watch, error) {
	w := &Watch{
		id:   rand.Uint64(), //nolint:gosec // it only ties events together
		view: view, reader: reader, prefix: prefix, started: time.Now(), queue: queue{ready: make(chan struct{}, 1)},
		polls: make(chan poll), reads: make(chan read, attestedReads+loneReads),
		streams: map[pki.Name]*stream{}, failed: cover.Failures{}, mark: watermark{spans: map[pki.Name]span{}},
		slots: map[bool]int{true: attestedReads, false: loneReads},
	}
	w.life, w.end = context.WithCancelCause(context.WithoutCancel(ctx))
	groups := func(key acl.Key) ledger.Groups { return w.state.Groups(overlay.PartitionOf(string(key))) }
	w.tracker = newTracker(w.started.Truncate(time.Microsecond), groups, w.queue.push)
	if reader.Agency() != (record.Agency{}) {
		w.tracker.room = maxDelegatedKeys
	}
	if err := w.establish(ctx); err != nil {
		w.Stop(err)
		return nil, fmt.Errorf("watch %q: %w", prefix, err)
	}
	w.running.Go(func() { w.end(w.run()) })
	return w, nil
}

// Stop ends the watch, so that Next fails with cause, and waits for its calls to return.
func (w *Watch) Stop(cause error) {
	w.end(cause)
	w.running.Wait()
}

// Done is closed when the watch ends.
func (w *Watch) Done() <-chan struct{} { return w.life.Done() }

func (w *Watch) now() time.Duration { return time.Since(w.started) }

func (w *Watch) establish(ctx context.Context) error {
	isOpen := func(peer pki.Name) bool { return w.streams[peer].name != nil }
	for w.followLayout(); !w.mark.groups.Met(slices.DeleteFunc(w.mark.groups.Replicas(), func(peer pki.Name) bool { return !isOpen(peer) })); {
		w.startPolls()
		select {
		case p := <-w.polls:
			w.followLayout()
			if err := w.take(p); err != nil {
				return err
			}
		case <-ctx.Done():
			return fmt.Errorf("%w (%w)", w.failed.Shortfall(w.mark.groups, isOpen), ctx.Err())
		}
	}
	w.established = true
	w.mark.restart(w.now())
	return nil
}

func (w *Watch) run() error {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for {
		w.startPolls()
		select {
		case p := <-w.polls:
			// First, since the reply may have told of a layout that it does not speak for.
			w.followLayout()
			if err := w.take(p); err != nil {
				return fmt.Errorf("watch %q: %w", w.prefix, err)
			}
		case r := <-w.reads:
			w.slots[r.attested]++
			w.tracker.endRead(r.key, r.held, r.failed, time.Now())
			if r.attested {
				w.startReads(true)
			}
		case <-ticker.C:
			w.followLayout()
			w.advance()
			w.startReads(true)
			w.startReads(false)
		case <-w.life.Done():
			return nil
		}
	}
}

// followLayout polls the peers of a new epoch too.
func (w *Watch) followLayout() {
	before, state := w.state, w.view.State()
	if before != nil && before.Epoch() == state.Epoch() {
		return
	}
	var ended ledger.Groups
	if before != nil && before.Layout() != state.Layout() {
		ended = cover.Of(before.Layout())
	}
	w.state = state
	w.mark.move(cover.Of(state.Layout(), state.Next()), ended, w.now())
	// A change takes two epochs. In more, a layout may have come and gone unseen.
	if w.established && state.Epoch() > before.Epoch()+2 {
		w.resync()
	}
	for _, peer := range w.mark.groups.Replicas() {
		if w.streams[peer] == nil {
			w.streams[peer] = &stream{Line: cover.Line{View: w.view, Peer: peer}, newcomer: w.established}
		}
	}
}

func (w *Watch) advance() {
	if !w.mark.advance() {
		w.resync()
	}
	w.tracker.watermark = w.started.Add(w.mark.at)
	for peer, s := range w.streams {
		if len(w.mark.former) == 0 && !w.state.Layout().Has(peer) && !w.state.Next().Has(peer) {
			if s.cancel != nil {
				s.cancel()
			}
			w.tracker.forget(peer)
			delete(w.streams, peer)
			delete(w.failed, peer)
			delete(w.mark.spans, peer)
		}
	}
}

func (w *Watch) resync() {
	w.mark.restart(w.now())
	w.queue.push(Event{})
}

func (w *Watch) startPolls() {
	for peer, s := range w.streams {
		if s.cancel == nil && w.tracker.hasRoom(peer) {
			w.startPoll(s)
		}
	}
}

func (w *Watch) startReads(attested bool) {
	for ; w.slots[attested] > 0; w.slots[attested]-- {
		key, due := w.tracker.nextRead(attested, time.Now())
		if !due {
			return
		}
		w.running.Go(func() {
			op := w.reader.Begin(key)
			op.Hearsay = true
			held, err := op.Read(w.life, false)
			w.reads <- read{key, attested, held.WithoutBody(), err != nil && !errors.Is(err, fault.Denied)}
		})
	}
}
