package transport

import (
	"bufio"
	"bytes"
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

	mu     sync.Mutex
	lastID uint64
	sent   map[uint64]*pendingCall
}

type pendingCall struct {
	ctx    context.Context
	method Method
	body   []byte // the writer's, once queued
	weight int64
	done   chan outcome

	// Guarded by the lane's mutex.
	id        uint64 // zero until sent
	abandoned bool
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
		window: semaphore.NewWeighted(laneWindow),
		queue:  make(chan *pendingCall, 2*maxLaneCalls),
		sent:   map[uint64]*pendingCall{},
	}
	s.workers.Go(func() { s.fail(l.writeCalls()) })
	s.workers.Go(func() { s.fail(l.readReplies()) })
	return l, nil
}

func (l *laneCaller) call(ctx context.Context, method Method, body []byte) outcome {
	s := l.session
	call := &pendingCall{ctx: ctx, method: method, weight: weight(len(body)), done: make(chan outcome, 1)}
	if err := l.awaitRoom(ctx, call.weight); err != nil {
		return outcome{err: err}
	}
	call.body = bytes.Clone(body)
	l.queue <- call
	select {
	case result := <-call.done:
		return result
	case <-ctx.Done():
		l.abandon(call)
		return outcome{err: ctx.Err()}
	case <-s.conn.Context().Done():
		if len(call.done) > 0 {
			return <-call.done
		}
		return outcome{err: s.whyEnded()}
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
	defer l.mu.Unlock()
	call.abandoned = true
	if l.sent[call.id] == call {
		l.queue <- call
	}
}

func (l *laneCaller) writeCalls() error {
	w := bufio.NewWriterSize(l.session.pace(l.stream), laneBufferSize)
	ended := l.session.conn.Context()
	for {
		select {
		case call := <-l.queue:
			if err := l.write(w, call); err != nil {
				return err
			}
			if err := flushWhenIdle(w, l.queue); err != nil {
				return err
			}
		case <-ended.Done():
			return ended.Err()
		}
	}
}

// write sends what is due for call: itself, its cancellation, or nothing if it was
// abandoned while it waited.
func (l *laneCaller) write(w io.Writer, call *pendingCall) error {
	l.mu.Lock()
	abandoned := call.abandoned
	if !abandoned {
		l.lastID++
		call.id = l.lastID
		l.sent[call.id] = call
	}
	l.mu.Unlock()
	switch {
	case !abandoned:
		body := call.body
		call.body = nil
		return writeFrame(w, callHeader(call.ctx, call.id, call.method, body), body)
	case call.id != 0:
		return writeFrame(w, &sessionpb.Call{Id: call.id, Cancel: true}, nil)
	default:
		l.window.Release(call.weight)
		return nil
	}
}

func (l *laneCaller) readReplies() error {
	r := bufio.NewReaderSize(l.stream, laneBufferSize)
	for {
		header, err := readReply(r, l.lane)
		if err != nil {
			return err
		}
		l.mu.Lock()
		call := l.sent[header.Id]
		delete(l.sent, header.Id)
		l.mu.Unlock()
		if call == nil {
			return frame.Malformedf("a reply to no call")
		}
		result, err := readOutcome(r, header)
		if err != nil {
			return err
		}
		l.window.Release(call.weight)
		call.done <- result
	}
}
