package transport

import (
	"context"
	"sync"
	"time"
)

// callContext is the result of [context.WithDeadline], which it makes only once somebody waits on
// it. Most handlers never do, and so cost neither a timer nor a place among the parent's children.
type callContext struct {
	parent   context.Context
	deadline time.Time

	mu        sync.Mutex
	made      context.Context
	release   context.CancelFunc
	cancelled bool
}

func (c *callContext) make() context.Context {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.made == nil {
		if c.made, c.release = context.WithDeadline(c.parent, c.deadline); c.cancelled {
			c.release()
		}
	}
	return c.made
}

func (c *callContext) cancel() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.cancelled = true; c.made != nil {
		c.release()
	}
}

func (c *callContext) Deadline() (time.Time, bool) { return c.deadline, true }
func (c *callContext) Done() <-chan struct{}       { return c.make().Done() }
func (c *callContext) Value(key any) any           { return c.make().Value(key) }

func (c *callContext) Err() error {
	c.mu.Lock()
	untouched := c.made == nil && !c.cancelled
	c.mu.Unlock()
	if untouched && c.parent.Err() == nil && time.Until(c.deadline) > 0 {
		return nil
	}
	return c.make().Err()
}
