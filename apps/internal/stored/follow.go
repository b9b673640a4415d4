package stored

import (
	"context"
	"sync"
	"time"

	"example.com/orthant/apps/internal/account"
	"example.com/orthant/client"
)

const retryPause = time.Second

// Follow hands the events under prefix to handle, one at a time, until ctx ends. The first is
// a resync. After any failure, handle's too, it tells trouble and begins again.
func Follow(ctx context.Context, user *account.Account, prefix string, handle func(*client.Client, client.Event) error, trouble func(error)) {
	attempt := func() error {
		c, err := user.Client(ctx)
		if err != nil {
			return err
		}
		watcher, err := c.Watch(ctx, prefix)
		if err != nil {
			return err
		}
		defer watcher.Close()
		for event := (client.Event{Type: client.EventResync}); err == nil; event, err = watcher.Next(ctx) {
			if err := handle(c, event); err != nil {
				return err
			}
		}
		return err
	}
	for ok := true; ok; ok = Sleep(ctx, retryPause) {
		if err := attempt(); ctx.Err() == nil {
			trouble(err)
		}
	}
}

// Sleep reports whether it has waited for all of pause, and ctx is still going.
func Sleep(ctx context.Context, pause time.Duration) bool {
	select {
	case <-time.After(pause):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// Signal wakes any number of waiters. Its zero value is ready for use.
type Signal struct {
	mu   sync.Mutex
	next chan struct{}
}

// Next returns a channel that the next Raise closes. Take it before looking at what may change.
func (s *Signal) Next() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.next == nil {
		s.next = make(chan struct{})
	}
	return s.next
}

// Raise wakes all who wait.
func (s *Signal) Raise() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.next != nil {
		close(s.next)
		s.next = nil
	}
}

// Crew runs goroutines that end together.
type Crew struct {
	sync.WaitGroup
	stop context.CancelFunc
}

// NewCrew returns a crew, and the context for its work.
func NewCrew(ctx context.Context) (*Crew, context.Context) {
	ctx, stop := context.WithCancel(ctx)
	return &Crew{stop: stop}, ctx
}

// Stop ends the crew's context, and waits for its goroutines.
func (c *Crew) Stop() {
	c.stop()
	c.Wait()
}
