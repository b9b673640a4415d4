package transport

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"io"
	"sync"

	"github.com/quic-go/quic-go"
	"golang.org/x/sync/semaphore"

	"example.com/orthant/internal/frame"
	"example.com/orthant/internal/wire/sessionpb"
)

// laneCaller pipelines calls on one stream. A call that was sent keeps its place
// in the window until its reply comes, even if its caller has left. So callers
// who give up cannot pile work on a slow peer, or frames in the queue.
type laneCaller struct {
	session *Session
	lane    Lane
	stream  *quic.Stream
	window  *semaphore.Weighted
	// A call is queued once to be sent, and once more to be cancelled. The window
	// bounds both, so adding to the queue never blocks.
	queue chan *pendingCall

	mu      sync.Mutex
	lastID  uint64
	pending map[uint64]*pendingCall // nil once the session has ended
}

type pendingCall struct {
	ctx    context.Context
	id     uint64
	method Method
	body   []byte // the writer's, once queued
	weight int64

	// Guarded by the lane's mutex.
	sent bool
	done func(outcome) // nil once its caller has heard, or has left
}

func (s *Session) openLane(lane Lane) (*laneCaller, error) {
	stream, err := s.conn.OpenStream()
	if err != nil {
		return nil, err
	}
	prioritise(stream, lane)
	if _, err := s.pace(stream).Write([]byte{streamType(lane)}); err != nil {
		return nil, err
	}
	l := &laneCaller{
		session: s, lane: lane, stream: stream,
		window:  semaphore.NewWeighted(laneWindow),
		queue:   make(chan *pendingCall, 2*maxLaneCalls),
		pending: map[uint64]*pendingCall{},
	}
	s.workers.Go(func() { s.fail(l.writeCalls()) })
	s.workers.Go(func() {
		s.fail(l.readReplies())
		l.failAll()
	})
	return l, nil
}

func (l *laneCaller) call(ctx context.Context, method Method, body []byte) outcome {
	if err := l.awaitRoom(ctx, weight(len(body))); err != nil {
		return outcome{err: err}
	}
	done := make(chan outcome, 1)
	call := l.enqueue(ctx, method, bytes.Clone(body), func(result outcome) { done <- result })
	select {
	case result := <-done:
		return result
	case <-ctx.Done():
		l.abandon(call)
		return <-done
	}
}

// enqueue is for a call that has its place in the window. It sees to it that done is called once.
func (l *laneCaller) enqueue(ctx context.Context, method Method, body []byte, done func(outcome)) *pendingCall {
	call := &pendingCall{ctx: ctx, method: method, body: body, weight: weight(len(body))}
	l.mu.Lock()
	open := l.pending != nil
	if open {
		l.lastID++
		call.id, call.done = l.lastID, done
		l.pending[call.id] = call
		l.queue <- call
	}
	l.mu.Unlock()
	if !open {
		done(outcome{err: l.session.whyEnded()})
	}
	return call
}

// finish gives the caller its outcome, unless it has had one.
func (l *laneCaller) finish(call *pendingCall, result outcome) {
	l.mu.Lock()
	done := call.done
	call.done = nil
	l.mu.Unlock()
	if done != nil {
		done(result)
	}
}

// failAll is for a session that has ended.
func (l *laneCaller) failAll() {
	<-l.session.conn.Context().Done()
	l.mu.Lock()
	unanswered := l.pending
	l.pending = nil
	l.mu.Unlock()
	for _, call := range unanswered {
		l.finish(call, outcome{err: l.session.whyEnded()})
	}
}

func (l *laneCaller) awaitRoom(ctx context.Context, weight int64) error {
	s := l.session
	if s.Ended() {
		return s.whyEnded()
	}
	if l.window.TryAcquire(weight) {
		return nil
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(s.conn.Context(), cancel)()
	err := l.window.Acquire(ctx, weight)
	if err != nil && s.Ended() {
		return s.whyEnded()
	}
	return err
}

func (l *laneCaller) abandon(call *pendingCall) {
	l.mu.Lock()
	done := call.done
	if call.done = nil; done != nil && call.sent && l.pending[call.id] == call {
		l.queue <- call
	}
	l.mu.Unlock()
	if done != nil {
		done(outcome{err: cmp.Or(call.ctx.Err(), context.Canceled)})
	}
}

func (l *laneCaller) writeCalls() error {
	w := bufio.NewWriterSize(l.session.pace(l.stream), laneWriteSize)
	ended := l.session.conn.Context()
	for {
		select {
		case call := <-l.queue:
			if err := l.write(w, call); err != nil {
				return err
			}
			if err := flushWhenIdle(w, l.queue, l.isQuiet()); err != nil {
				return err
			}
		case <-ended.Done():
			return ended.Err()
		}
	}
}

func (l *laneCaller) isQuiet() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.pending) <= 1
}

// write sends what is due for call: itself, its cancellation, or nothing if it was
// abandoned while it waited.
func (l *laneCaller) write(w io.Writer, call *pendingCall) error {
	l.mu.Lock()
	sent, abandoned := call.sent, call.done == nil
	if call.sent = sent || !abandoned; !call.sent {
		delete(l.pending, call.id)
	}
	l.mu.Unlock()
	switch {
	case sent:
		return writeFrame(w, &sessionpb.Call{Id: call.id, Cancel: true}, nil)
	case abandoned:
		l.window.Release(call.weight)
		return nil
	}
	body := call.body
	call.body = nil
	return writeFrame(w, callHeader(call.ctx, call.id, call.method, body), body)
}

func (l *laneCaller) readReplies() error {
	r := bufio.NewReaderSize(l.stream, laneBufferSize)
	for {
		header, err := readReply(r, l.lane)
		if err != nil {
			return err
		}
		l.mu.Lock()
		call := l.pending[header.Id]
		awaited := call != nil && call.sent
		l.mu.Unlock()
		if !awaited {
			return frame.Malformedf("a reply to no call")
		}
		result, err := readOutcome(r, header)
		if err != nil {
			return err
		}
		l.mu.Lock()
		delete(l.pending, header.Id)
		l.mu.Unlock()
		l.window.Release(call.weight)
		l.finish(call, result)
	}
}
