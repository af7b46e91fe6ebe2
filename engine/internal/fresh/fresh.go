// Package fresh shares a call among goroutines without handing any of them a
// result from before it asked.
package fresh

import (
	"context"
	"runtime"
	"sync"
)

// Call runs a function on behalf of many callers, one run at a time. Unlike
// singleflight, a caller never joins a run that has begun: that run may have
// read the datastore before a write that the caller has seen.
type Call struct {
	// Run does the work, and must bound its own time.
	Run func() error

	mu      sync.Mutex
	running bool
	queued  *run
}

type run struct {
	done chan struct{}
	err  error
}

// Start asks for a run without waiting for it.
func (c *Call) Start() { c.enqueue() }

// Do returns the result of a run that began after Do was called.
func (c *Call) Do(ctx context.Context) error {
	r := c.enqueue()
	select {
	case <-r.done:
		return r.err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (c *Call) enqueue() *run {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.queued == nil {
		c.queued = &run{done: make(chan struct{})}
	}
	if !c.running {
		c.running = true
		go c.drain()
	}
	return c.queued
}

func (c *Call) drain() {
	for {
		// Callers that are about to ask get to join this run, and need no second one.
		runtime.Gosched()
		c.mu.Lock()
		r := c.queued
		c.queued = nil
		c.running = r != nil
		c.mu.Unlock()
		if r == nil {
			return
		}
		r.err = c.Run()
		close(r.done)
	}
}
