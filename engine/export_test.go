package engine

import "time"

// HoldLoads keeps every index from loading until release is called.
func (e *Engine) HoldLoads() (release func()) {
	e.loadTurn <- struct{}{}
	return func() { <-e.loadTurn }
}

// WaitForPoll returns once a poll that began after the call has succeeded.
func (e *Engine) WaitForPoll() {
	for called := uptimeNow(); e.polledAt.load() <= called; {
		time.Sleep(time.Millisecond)
	}
}

// SetMaxAppliedBytes lowers the size past which a revision makes the index load again.
// It must be called before any tenant is opened.
func (e *Engine) SetMaxAppliedBytes(bytes int64) { e.maxAppliedBytes = bytes }

// StageEveryBulkChange makes even the smallest take the way of a large one.
func (e *Engine) StageEveryBulkChange() { e.maxHeldChanges = 0 }
