package engine

import "time"

// HoldLoads keeps every index from loading until release is called.
func (e *Engine) HoldLoads() (release func()) {
	for range cap(e.smallLoadTurns) {
		e.smallLoadTurns <- struct{}{}
	}
	return func() {
		for range cap(e.smallLoadTurns) {
			<-e.smallLoadTurns
		}
	}
}

// HoldLargeLoads takes the turn that a large index needs, until release is called.
func (e *Engine) HoldLargeLoads() (release func()) {
	e.loadTurn <- struct{}{}
	return func() { <-e.loadTurn }
}

// HoldWorkingMemory takes all the working memory that a tenant may use, until release is called.
func (t *Tenant) HoldWorkingMemory() (release func()) {
	memory := t.replica.memory
	if !memory.TryAcquire(memory.Limit()) {
		panic("some working memory is in use")
	}
	return func() { memory.Release(memory.Limit()) }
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

// BeforeBulkCommit has hook run each time that a bulk change is about to take the tenant's lock.
func (e *Engine) BeforeBulkCommit(hook func()) { e.beforeBulkCommit = hook }

// BeforeFetch has hook run before each round of queries of a call that reads through.
func (e *Engine) BeforeFetch(hook func()) { e.beforeFetch = hook }

// HoldLargeLogReads takes the turns that a Watch needs to read a large part of the log, until release is called.
func (t *Tenant) HoldLargeLogReads() (release func()) {
	for range maxLargeLogReads {
		t.replica.logTurns <- struct{}{}
	}
	return func() {
		for range maxLargeLogReads {
			<-t.replica.logTurns
		}
	}
}
