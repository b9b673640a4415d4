package audit

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"syscall"
	"time"

	"example.com/orthant/internal/fault"
)

// outage is a time in which the log refuses events.
type outage struct {
	since   time.Time
	cause   error // what began it
	err     error // what callers are told now
	refused int
}

// run is the one goroutine that writes.
func (l *Log) run(s *store) {
	defer close(l.stopped)
	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()
	var signed time.Time
	for {
		select {
		case <-l.stop:
			l.lastErr = cmp.Or(l.drain(s), s.close())
			return
		case <-l.wake:
		case <-ticker.C:
			l.runErrands(s)
		}
		err := l.flush(s)
		if err == nil && s.hasNews() && time.Since(signed) >= checkpointInterval {
			if err = s.checkpoint(); err == nil {
				signed = time.Now()
			}
		}
		l.settle(err)
	}
}

// flush is one round.
func (l *Log) flush(s *store) error {
	l.mu.Lock()
	if l.outage == nil {
		for _, e := range l.strangers.due(time.Now(), l.closed) {
			l.record(e)
		}
	}
	lines, r := l.backlog, l.round
	l.round = nil
	l.mu.Unlock()

	written, err := s.write(lines)

	l.mu.Lock()
	defer l.mu.Unlock()
	// What is left moves to the front, so that the memory serves again, unless a stall has made it large.
	if l.written = s.extent(); cap(l.backlog) > 2*eagerBacklog {
		l.backlog = l.backlog[written:]
	} else {
		l.backlog = slices.Delete(l.backlog, 0, written)
	}
	if err != nil {
		l.fail(err) // Before any caller hears of it, so that Err agrees.
	}
	if r != nil {
		if err != nil {
			r.err = l.outage.err
		}
		close(r.done)
	}
	return err
}

// settle starts, extends or ends an outage after an attempt to write.
func (l *Log) settle(err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case err != nil:
		l.fail(err)
	case l.outage != nil && len(l.backlog) < maxBacklog:
		l.record(l.outage.gap())
		l.outage = nil
		l.wakeWriter()
	}
}

// drain writes all that is left. The first round may only find that the live
// file is astray, and the second end an outage, whose gap takes a third.
func (l *Log) drain(s *store) error {
	for range 2 {
		l.settle(l.flush(s))
	}
	if err := l.flush(s); err != nil {
		return unwritable(err)
	}
	if err := s.finish(); err != nil {
		return unwritable(err)
	}
	return nil
}

// fail notes that the log cannot write. The caller holds mu.
func (l *Log) fail(cause error) {
	if l.outage == nil {
		l.outage = &outage{since: time.Now(), cause: cause}
	}
	l.outage.err = unwritable(cause)
}

func unwritable(cause error) error {
	err := fault.Unavailable.Errorf("audit log cannot write: %s", firstLine(cause))
	if errors.Is(cause, syscall.ENOSPC) || errors.Is(cause, syscall.EDQUOT) {
		return err.WithHint("free some space on that volume, and the log resumes by itself").WithNoSpace(true)
	}
	return err
}

func (o *outage) gap() Event {
	reason := fmt.Sprintf("no events were taken since %s: %s", o.since.UTC().Format(time.RFC3339), firstLine(o.cause))
	return Event{Action: gapAction, Outcome: Deny, Reason: reason, Count: o.refused}
}

// firstLine picks, from joined errors, the one that caused the others.
func firstLine(err error) string {
	line, _, _ := strings.Cut(err.Error(), "\n")
	return line
}
