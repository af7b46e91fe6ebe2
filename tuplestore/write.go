package tuplestore

import (
	"context"
	"fmt"
	"runtime/debug"
	"sync/atomic"
	"time"
)

// Tx is the state just before a write, with the tenant locked. That state may
// include earlier writes that share the commit and can still be rolled back, so
// cache nothing under its revision. It is valid until decide returns.
type Tx struct {
	Snapshot
	Head Head
	// Now is the time of the write.
	Now time.Time
	// Earlier is the writes of this commit that lead from Since to Head, so that a copy
	// of Since can stand in for reads. They must not be modified.
	Since   Head
	Earlier []Mutation

	hold hold
}

// Commit is a durable write. Its Changes are what really changed, except that
// those of a large bulk change are only in the log.
type Commit struct {
	Entry
	Epoch int64
	// Group holds, in order, all the writes that shared the commit, this one
	// included. Their callers return in any order. It must not be modified.
	Group []Entry
}

// request is a call of Write that waits for its outcome.
type request struct {
	ctx    context.Context
	origin Origin
	decide func(*Tx) (Mutation, error)
	// started is set once decide may have run. From then on the write may be committed.
	started atomic.Bool
	done    chan outcome
}

type outcome struct {
	commit Commit
	err    error
}

func newRequest(ctx context.Context, origin Origin, decide func(*Tx) (Mutation, error)) *request {
	return &request{ctx: ctx, origin: origin, decide: decide, done: make(chan outcome, 1)}
}

// Write makes the tenant's next revision from what decide returns, all or
// nothing. If decide fails, Write returns that error and makes no revision.
//
// Concurrent writes share a commit, but each is decided in turn under the
// tenant's lock. So decide must read only through its Tx, never through the
// Store. It must have no side effects: it runs again when a commit is retried,
// on another goroutine, and may still run after ctx has ended.
func (s *Store) Write(
	ctx context.Context, tenant TenantID, origin Origin, decide func(*Tx) (Mutation, error),
) (Commit, error) {
	origin, err := origin.checked()
	if err != nil {
		return Commit{}, err
	}
	r := newRequest(ctx, origin, decide)
	if err := s.enqueue(tenant, r); err != nil {
		return Commit{}, err
	}
	select {
	case result := <-r.done:
		return result.commit, result.err
	case <-ctx.Done():
	}
	s.dequeue(tenant, r)
	if r.started.Load() {
		return Commit{}, fmt.Errorf("%w: %w", ErrOutcomeUnknown, ctx.Err())
	}
	return Commit{}, ctx.Err()
}

// runDecide asks the caller what to write on the batch's state, and checks the form of the answer.
func (r *request) runDecide(b *batch, now time.Time, h hold) (m Mutation, err error) {
	// This is set before the context is read, so a caller who leaves either stops the write or learns of it.
	r.started.Store(true)
	if err := r.ctx.Err(); err != nil {
		return m, err
	}
	run, closeReader := b.openReader()
	defer closeReader()
	defer func() {
		if cause := recover(); cause != nil { // the caller's own recovery cannot reach this goroutine
			err = fmt.Errorf("panic while deciding a write: %v\n%s", cause, debug.Stack())
		}
	}()
	snapshot := Snapshot{tenant: b.head.Tenant, revision: b.head.Revision, run: run}
	m, err = r.decide(&Tx{Snapshot: snapshot, Head: b.head, Now: now, Since: b.since, Earlier: b.earlier, hold: h})
	if err != nil {
		return m, err
	}
	if m.endsBulk == nil && b.head.Revision+1 == b.head.reserved {
		// That revision would make the staged rows visible. No real bulk change lasts so long.
		return m, explain(ErrUnavailable, "the tenant has no revisions left until its bulk change ends")
	}
	return m.checked()
}
