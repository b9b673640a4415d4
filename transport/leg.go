package transport

import (
	"bufio"
	"bytes"
	"errors"
	"sync"
	"time"

	"github.com/quic-go/quic-go"
	"google.golang.org/protobuf/proto"

	"example.com/orthant/internal/frame"
)

// leg is the part of a circuit that crosses one session: a unidirectional stream
// each way. QUIC counts those apart from the streams of calls, so circuits cannot
// use up the lanes' credit.
//
// Sending never waits, and drops what finds no room, which the QUIC inside the
// circuit takes for congestion. So whoever reads one leg and sends on another
// never stops reading, and a stalled circuit holds none of a session's window.
type leg struct {
	session *Session
	out     *quic.SendStream

	joined chan struct{} // closed once in and reader are set
	in     *quic.ReceiveStream
	reader *bufio.Reader

	writer sync.WaitGroup

	mu        sync.Mutex
	backlog   backlog
	writing   bool
	finishing bool
	aborted   bool
}

// newLeg returns a leg whose backlog draws on memory. Its owner must call close.
func (s *Session) newLeg(out *quic.SendStream, memory budget) *leg {
	s.usage.begin()
	return &leg{session: s, out: out, joined: make(chan struct{}), backlog: backlog{memory: memory}}
}

// join gives the leg its second stream.
func (l *leg) join(in *quic.ReceiveStream) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.aborted {
		in.CancelRead(codeAbandoned)
		return
	}
	l.in, l.reader = in, bufio.NewReaderSize(in, legBufferSize)
	close(l.joined)
}

// send queues the parts together, and reports whether there was room.
func (l *leg) send(head, rest []byte) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.finishing || l.aborted || !l.backlog.add(head, rest) {
		return false
	}
	l.startWriter()
	return true
}

// sendFrame aborts the leg if there is no room, because nobody repeats a frame.
func (l *leg) sendFrame(message proto.Message) {
	var encoded bytes.Buffer
	if frame.Write(&encoded, message) != nil || !l.send(encoded.Bytes(), nil) {
		l.abort()
	}
}

// startWriter spares an idle leg its goroutine. The caller holds the mutex.
func (l *leg) startWriter() {
	if !l.writing {
		l.writing = true
		l.writer.Go(l.writeBacklog)
	}
}

func (l *leg) writeBacklog() {
	for chunk := l.nextChunk(nil); chunk != nil; chunk = l.nextChunk(chunk) {
		_ = l.out.SetWriteDeadline(time.Now().Add(l.session.endpoint.config.IdleTimeout)) // never fails
		if _, err := l.out.Write(chunk.bytes()); err != nil {
			l.abort()
		}
	}
}

// nextChunk takes back the chunk that was written. With nil, it stops the writer.
func (l *leg) nextChunk(written *chunk) *chunk {
	l.mu.Lock()
	defer l.mu.Unlock()
	if written != nil {
		l.backlog.release(written)
	}
	next := l.backlog.take()
	l.writing = next != nil
	if next == nil && l.finishing && !l.aborted {
		_ = l.out.Close() // fails only for a stream that has ended already
	}
	return next
}

// finish ends a joined leg after what is queued. The other side answers by
// aborting, so all is delivered once reading fails, which it does in any case
// after an idle timeout.
func (l *leg) finish() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.finishing || l.aborted {
		return
	}
	l.finishing = true
	_ = l.in.SetReadDeadline(time.Now().Add(l.session.endpoint.config.IdleTimeout)) // never fails
	l.startWriter()
}

// abort ends both directions at once.
func (l *leg) abort() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.aborted = true
	l.out.CancelWrite(codeAbandoned)
	if l.in != nil {
		l.in.CancelRead(codeAbandoned)
	}
	for chunk := l.backlog.take(); chunk != nil; chunk = l.backlog.take() {
		l.backlog.release(chunk)
	}
}

func (l *leg) close() {
	l.abort()
	l.writer.Wait()
	l.session.usage.end()
}

// whyBroken explains an error of the leg's streams. It wraps nothing, so that
// what a relay sent cannot pass for the fault or the word of the far end.
func (l *leg) whyBroken(err error) error {
	name := l.session.peer.Name
	if reset, ok := errors.AsType[*quic.StreamError](err); ok && reset.ErrorCode == codeTooManyCircuits {
		return errNoRoomForCircuit(name)
	}
	return errCircuitBroke(name)
}
