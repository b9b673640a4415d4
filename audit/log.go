package audit

import (
	"context"
	"errors"
	"sync"
	"time"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/logdir"
	"example.com/orthant/pki"
)

// Signer is the node whose log it is. A [*pki.Credential] is one.
type Signer interface {
	Identity() pki.Identity
	Trust() *pki.Trust
	Sign(purpose pki.Purpose, message []byte) ([]byte, error)
}

// Log is a node's open audit log.
type Log struct {
	dir  logdir.Dir
	node pki.Name

	wake    chan struct{} // asks the writer for a round now
	errands chan errand   // taken at each tick
	stop    chan struct{}
	stopped chan struct{}
	lastErr error // how the writer ended; read it after stopped

	mu        sync.Mutex
	backlog   []byte    // the lines that were accepted and are not yet on disk
	next      uint64    // the seq of the next event
	last      time.Time // of the last event
	round     *round    // the next one, if anyone waits for it
	written   extent
	outage    *outage
	strangers strangers
	closed    bool
}

// round is one attempt to write the whole backlog.
type round struct {
	done chan struct{}
	err  error
}

// Open opens the log in dir, or starts one there, and holds the directory until
// [Log.Close]. It mends what a crash left behind, and reads only the last
// segment. It fails with an error of the kind "verification failed" if that
// segment is shorter than the last checkpoint says, or differs from it.
func Open(dir string, signer Signer) (*Log, error) {
	s, gap, err := openStore(logdir.Dir(dir), signer, logdir.SegmentSize)
	if err != nil {
		return nil, err
	}
	return start(s, gap), nil
}

func start(s *store, gap string) *Log {
	l := &Log{
		dir:     s.dir,
		node:    s.signer.Identity().Name,
		wake:    make(chan struct{}, 1),
		errands: make(chan errand),
		stop:    make(chan struct{}),
		stopped: make(chan struct{}),
		next:    s.live.tree.Size,
		last:    s.live.last,
		written: s.extent(),
	}
	if gap != "" {
		l.record(Event{Action: gapAction, Outcome: Deny, Reason: gap})
		l.wakeWriter()
	}
	go l.run(s)
	return l
}

// Append accepts e without waiting for the disk, and has it there within a
// second. It sets Time, Node and Seq, and cuts fields that are past their limits.
func (l *Log) Append(e Event) error {
	_, err := l.accept(e, false)
	return err
}

// Commit is like [Log.Append], but returns only when e and all events before it
// are synced to disk. Concurrent calls share a sync. An event that was accepted
// stays in line for the disk even if the wait for it fails.
func (l *Log) Commit(ctx context.Context, e Event) error {
	r, err := l.accept(e, true)
	if err != nil {
		return err
	}
	return r.wait(ctx)
}

func (l *Log) accept(e Event, urgent bool) (*round, error) {
	if err := e.check(); err != nil {
		return nil, fault.Invalid.Errorf("cannot log an event: %w", err)
	}
	body := appendBody(make([]byte, 0, 512), e.clipped())

	l.mu.Lock()
	defer l.mu.Unlock()
	if l.outage == nil && len(l.backlog) >= maxBacklog {
		l.fail(errors.New("the disk does not keep up"))
	}
	if err := l.err(); err != nil {
		if l.outage != nil {
			l.outage.refused++
		}
		return nil, err
	}
	l.enqueue(body)
	if urgent {
		return l.joinRound(), nil
	}
	if len(l.backlog) >= eagerBacklog {
		l.wakeWriter()
	}
	return nil, nil
}

// record enqueues one of the log's own events. The caller holds mu.
func (l *Log) record(e Event) { l.enqueue(appendBody(nil, e.clipped())) }

// enqueue gives an event its place in the log. The caller holds mu.
func (l *Log) enqueue(body []byte) {
	// UTC drops the monotonic reading, which would hide a clock that was set back.
	if now := time.Now().UTC(); now.After(l.last) {
		l.last = now
	}
	l.backlog = append(append(appendHead(l.backlog, l.last, l.node, l.next), body...), '\n')
	l.next++
}

// joinRound returns a round that covers the backlog. The caller holds mu.
func (l *Log) joinRound() *round {
	if l.round == nil {
		l.round = &round{done: make(chan struct{})}
		l.wakeWriter()
	}
	return l.round
}

func (l *Log) wakeWriter() {
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

func (r *round) wait(ctx context.Context) error {
	select {
	case <-r.done:
		return r.err
	case <-ctx.Done():
		return fault.Unavailable.Errorf("gave up waiting for the audit log's disk: %w", ctx.Err())
	}
}

// Synced returns how many events are safely on disk.
func (l *Log) Synced() uint64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.written.end
}

// Err says why the log refuses events, or is nil if it takes them. The log keeps
// what it had accepted, retries by itself, and then records the outage as a gap.
func (l *Log) Err() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.err()
}

func (l *Log) err() error {
	switch {
	case l.closed:
		return fault.Unavailable.Errorf("audit log is closed")
	case l.outage != nil:
		return l.outage.err
	}
	return nil
}

// Close writes what was accepted, signs a last checkpoint and frees the
// directory. Further calls return the same result.
func (l *Log) Close() error {
	l.mu.Lock()
	if !l.closed {
		l.closed = true
		close(l.stop)
	}
	l.mu.Unlock()
	<-l.stopped
	return l.lastErr
}
