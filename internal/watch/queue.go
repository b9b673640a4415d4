package watch

import (
	"context"
	"sync"
)

// How many events may wait for the consumer.
const maxQueued = 4096

// queue lies between a watch and its consumer, and never holds up the watch.
type queue struct {
	mu     sync.Mutex
	events []Event
	ready  chan struct{} // has room for one sign that there may be events
}

// push drops whatever a resync makes needless: all that happens before it is taken.
func (q *queue) push(e Event) {
	q.mu.Lock()
	defer q.mu.Unlock()
	switch {
	case len(q.events) > 0 && q.events[len(q.events)-1].Record == nil:
	case len(q.events) == maxQueued:
		q.events = []Event{{}}
	default:
		q.events = append(q.events, e)
	}
	q.signal()
}

func (q *queue) signal() {
	select {
	case q.ready <- struct{}{}:
	default:
	}
}

func (q *queue) pop() (e Event, ok bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.events) == 0 {
		return e, false
	}
	if e, q.events = q.events[0], q.events[1:]; len(q.events) > 0 {
		q.signal()
	}
	return e, true
}

// Next waits for an event. It fails once the watch has ended, or ctx has.
func (w *Watch) Next(ctx context.Context) (Event, error) {
	for {
		if err := context.Cause(w.life); err != nil {
			return Event{}, err
		}
		if e, ok := w.queue.pop(); ok {
			return e, nil
		}
		select {
		case <-w.queue.ready:
		case <-w.life.Done():
		case <-ctx.Done():
			return Event{}, ctx.Err()
		}
	}
}
