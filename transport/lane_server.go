package transport

import (
	"bufio"
	"io"
	"sync"
	"time"

	"github.com/quic-go/quic-go"

	"example.com/orthant/internal/frame"
	"example.com/orthant/internal/wire/sessionpb"
)

// laneServer answers the calls on one pipelined stream, each exactly once. It
// never stops reading, so that a cancellation always gets through: the caller
// keeps within the window, and a call that finds no memory is refused.
type laneServer struct {
	session  *Session
	lane     Lane
	stream   paced
	answered chan *servedCall // has room for the whole window
	handlers sync.WaitGroup

	mu     sync.Mutex
	calls  map[uint64]*servedCall
	weight int64 // of calls
}

type servedCall struct {
	id      uint64
	weight  int64
	ctx     callContext
	charged bool // its weight, to the request budget
	outcome
}

func (s *Session) serveLane(stream *quic.Stream, lane Lane) {
	prioritise(stream, lane)
	_ = stream.SetReadDeadline(time.Time{}) // never fails
	l := &laneServer{
		session: s, lane: lane, stream: s.pace(stream),
		answered: make(chan *servedCall, maxLaneCalls),
		calls:    map[uint64]*servedCall{},
	}
	s.workers.Go(l.writeReplies)
	s.fail(l.readCalls())
	l.handlers.Wait()
	close(l.answered)
}

func (l *laneServer) readCalls() error {
	r := bufio.NewReaderSize(l.stream.stream, laneBufferSize)
	for {
		header, err := readCall(r, l.lane)
		if err != nil {
			return err
		}
		if header.Cancel {
			l.cancel(header.Id)
		} else if err := l.start(r, header); err != nil {
			return err
		}
	}
}

func (l *laneServer) start(r *bufio.Reader, header *sessionpb.Call) error {
	s, size := l.session, int(header.BodySize)
	call := &servedCall{id: header.Id, weight: weight(size), ctx: callContext{parent: s.conn.Context(), deadline: time.Now().Add(timeAllowed(header))}}
	if err := l.enter(call); err != nil {
		return err
	}
	if call.charged = s.account.requests[l.lane].tryTake(call.weight); !call.charged {
		_, err := r.Discard(size)
		l.answer(call, outcome{err: s.busy()})
		return err
	}
	body := make([]byte, size)
	if err := l.readBody(r, body); err != nil {
		l.release(call)
		return err
	}
	method := Method(header.Method)
	l.handlers.Add(1)
	s.endpoint.handlers.Go(func() {
		defer l.handlers.Done()
		l.answer(call, s.handle(&call.ctx, l.lane, method, body))
	})
	return nil
}

// readBody spares the usual, buffered body the cost of a deadline.
func (l *laneServer) readBody(r *bufio.Reader, body []byte) error {
	if r.Buffered() < len(body) {
		return l.stream.fill(r, body)
	}
	_, err := io.ReadFull(r, body)
	return err
}

func (l *laneServer) answer(call *servedCall, result outcome) {
	call.ctx.cancel()
	call.outcome = result
	l.answered <- call
}

// writeReplies goes on after a failure, to give back the memory of every call.
func (l *laneServer) writeReplies() {
	w := bufio.NewWriterSize(l.stream, laneWriteSize)
	for call := range l.answered {
		// The caller may reuse the window as soon as it sees the reply.
		alone := l.leave(call)
		err := writeFrame(w, replyHeader(call.id, call.body, call.err), call.body)
		l.release(call)
		if err == nil {
			err = flushWhenIdle(w, l.answered, alone)
		}
		if err != nil {
			l.session.fail(err)
		}
	}
}

func (l *laneServer) release(call *servedCall) {
	if call.charged {
		l.session.account.requests[l.lane].give(call.weight)
		l.session.account.replies[l.lane].give(int64(len(call.body)))
	}
}

func (l *laneServer) enter(call *servedCall) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.calls[call.id] != nil {
		return frame.Malformedf("two calls with one id")
	}
	if l.weight+call.weight > laneWindow {
		return frame.Malformedf("more calls than the window allows")
	}
	l.calls[call.id] = call
	l.weight += call.weight
	return nil
}

// leave reports whether call was the only one.
func (l *laneServer) leave(call *servedCall) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.calls, call.id)
	l.weight -= call.weight
	return len(l.calls) == 0
}

// cancel ignores an unknown id, because a cancellation may cross the reply.
func (l *laneServer) cancel(id uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if call := l.calls[id]; call != nil {
		call.ctx.cancel()
	}
}
