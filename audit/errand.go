package audit

import (
	"context"

	"example.com/orthant/internal/fault"
)

// errand is work for the writer, on files that hold all events accepted before it.
type errand struct {
	do   func(*store) error
	done chan error
}

// Checkpoint returns once the checkpoint on disk covers every event that was accepted before
// the call. The log otherwise signs one a second. Concurrent calls share a signature.
func (l *Log) Checkpoint(ctx context.Context) error {
	return l.send(ctx, func(s *store) error {
		if !s.hasNews() {
			return s.live.saveHashes()
		}
		return s.checkpoint()
	})
}

// Rotate ends the live segment, unless that is empty. The log otherwise ends it at 16 MiB.
func (l *Log) Rotate(ctx context.Context) error { return l.send(ctx, (*store).rotate) }

func (l *Log) send(ctx context.Context, do func(*store) error) error {
	e := errand{do, make(chan error, 1)}
	for errands := l.errands; ; errands = nil {
		select {
		case errands <- e:
		case err := <-e.done:
			return err
		case <-l.stopped:
			return l.Err()
		case <-ctx.Done():
			return fault.Unavailable.Errorf("gave up waiting for the audit log's disk: %w", ctx.Err())
		}
	}
}

// runErrands does those that wait. It is called once a tick, so that no number of them
// can crowd out the events.
func (l *Log) runErrands(s *store) {
	var errands []errand
	for waiting := true; waiting; {
		select {
		case e := <-l.errands:
			errands = append(errands, e)
		default:
			waiting = false
		}
	}
	if len(errands) == 0 {
		return
	}
	err := l.flush(s)
	for _, e := range errands {
		if err == nil {
			err = e.do(s)
		}
		l.mu.Lock()
		l.written = s.extent()
		l.mu.Unlock()
		if err != nil {
			e.done <- unwritable(err)
		}
		close(e.done)
	}
}
