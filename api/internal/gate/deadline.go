package gate

import (
	"context"
	"sync"
	"time"
)

// deadlineContext is context.WithDeadline, but it sets no timer until someone waits on it.
// A check from memory never waits, and the timer would cost as much as the check.
// If nobody looks until it has both passed its deadline and been cancelled, it counts as cancelled.
type deadlineContext struct {
	parent   context.Context
	deadline time.Time

	mu sync.Mutex
	// timed is nil until it is needed.
	timed       context.Context
	cancelTimed context.CancelFunc
	cancelled   bool
}

// withDeadline is for a parent that has no deadline. The caller must cancel the result.
func withDeadline(parent context.Context, deadline time.Time) *deadlineContext {
	return &deadlineContext{parent: parent, deadline: deadline}
}

func (c *deadlineContext) Deadline() (time.Time, bool) { return c.deadline, true }

func (c *deadlineContext) Done() <-chan struct{} {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.withTimer().Done()
}

func (c *deadlineContext) Err() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.timed == nil && !c.cancelled && c.parent.Err() == nil && time.Now().Before(c.deadline) {
		return nil
	}
	return c.withTimer().Err()
}

// Value lets the package context find the timed context, and tie derived ones to it without a goroutine.
func (c *deadlineContext) Value(key any) any {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.timed == nil {
		return c.parent.Value(key)
	}
	return c.timed.Value(key)
}

func (c *deadlineContext) cancel() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.cancelled = true
	if c.timed != nil {
		c.cancelTimed()
	}
}

// withTimer needs the lock.
func (c *deadlineContext) withTimer() context.Context {
	switch {
	case c.timed != nil:
	case c.cancelled:
		c.timed, c.cancelTimed = context.WithCancel(c.parent)
		c.cancelTimed()
	default:
		c.timed, c.cancelTimed = context.WithDeadline(c.parent, c.deadline)
	}
	return c.timed
}
