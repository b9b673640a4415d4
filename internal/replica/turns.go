package replica

import (
	"context"
	"sync"

	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// A page may cost as much as a thousand reads, and counts against a rate as one. So an
// identity has only this many made at once.
const maxTurns = 2

// turns makes each identity's costly calls wait for each other. The zero value is ready
// to use. The transport's limit on handlers bounds those that wait.
type turns struct {
	mu    sync.Mutex
	lines map[pki.Name]*line
}

type line struct {
	running chan struct{}
	calls   int // running or waiting
}

func (t *turns) take(ctx context.Context, caller pki.Name) (release func(), err error) {
	l := t.count(caller, +1)
	select {
	case l.running <- struct{}{}:
		return func() { <-l.running; t.count(caller, -1) }, nil
	case <-ctx.Done():
		t.count(caller, -1)
		return nil, fault.Unavailable.Errorf("too many pages at once: %w", ctx.Err())
	}
}

func (t *turns) count(caller pki.Name, change int) *line {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.lines == nil {
		t.lines = map[pki.Name]*line{}
	}
	l := t.lines[caller]
	if l == nil {
		l = &line{running: make(chan struct{}, maxTurns)}
		t.lines[caller] = l
	}
	if l.calls += change; l.calls == 0 {
		delete(t.lines, caller)
	}
	return l
}
