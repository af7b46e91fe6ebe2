package engine

import (
	"context"
	"errors"
	"time"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/tuplestore"
)

// maxLockedMemoryWait is how long a write waits for working memory while it holds up the tenant's other writes.
const maxLockedMemoryWait = 250 * time.Millisecond

// beforeWrite returns the head for afterCommit to compare the commit with.
func (r *replica) beforeWrite() *snapshot {
	head := r.head.Load()
	r.markUsed(head)
	return head
}

// lockedState returns the state that a write is judged on, under the tenant's
// lock. It is the head if that is resident and current, and otherwise reads through tx.
func (r *replica) lockedState(ctx context.Context, tx *tuplestore.Tx) (*snapshot, error) {
	state := *r.head.Load()
	// Under the lock only tx may be read, and it sees writes that are not committed yet.
	state.stored = tx.Snapshot
	state.memory = r.memory.WithMaxWait(maxLockedMemoryWait)
	if state.resident() && state.isAt(tx.Head) {
		return &state, nil
	}
	state.epoch = tx.Head.Epoch
	state.revision = tx.Head.Revision
	state.writeID = tx.Head.WriteID
	state.zookie = r.zookie(state.epoch, state.revision)
	state.graph = nil
	state.fetch = r.fetchUntilLoaded(state.fetchStored, func(head *snapshot) bool { return head.isAt(tx.Head) })
	if state.schemaID != tx.Head.SchemaID {
		// The schema may yet be rolled back, so its shapes stay out of the index's table.
		state.shapes = graph.NewShapes()
		if err := state.readSchema(ctx, tx.Snapshot); err != nil {
			return nil, err
		}
	}
	return &state, nil
}

// afterCommit makes the reads that follow see a commit, and returns its zookie.
// A bulk change, whose Commit does not hold its changes, is read back from the log.
func (r *replica) afterCommit(ctx context.Context, before *snapshot, commit tuplestore.Commit) (string, error) {
	if r.applyCommit(before, commit) {
		return r.zookie(commit.Epoch, commit.Revision), nil
	}

	committed := committedRevision{tenant: r.id, epoch: commit.Epoch, revision: commit.Revision, writeID: commit.ID}
	r.engine.rewinds.remember(committed)
	committedAt := uptimeNow()
	if err := r.refresh(ctx); err != nil {
		// The write is durable all the same, so reads must wait for it.
		r.requireRefreshAfter(committedAt)
		return r.zookie(commit.Epoch, commit.Revision), nil
	}
	head := r.head.Load()
	if head.epoch == commit.Epoch && head.revision >= commit.Revision {
		return r.zookie(commit.Epoch, commit.Revision), nil
	}
	return r.zookieAcrossRewind(ctx, committed, head)
}

// applyCommit moves the head over a commit without asking the datastore, and reports whether it could.
func (r *replica) applyCommit(before *snapshot, commit tuplestore.Commit) bool {
	if len(commit.Group) == 0 || commit.More {
		return false
	}
	if commit.Epoch != before.epoch || commit.Revision <= before.revision {
		return false
	}
	if err := r.apply(commit.Group); err != nil {
		return false
	}
	return r.head.Load().epoch == commit.Epoch
}

// zookieAcrossRewind serves a write that was committed around a rewind. The first
// write after one is what often reveals it, and needs a zookie of the new epoch.
func (r *replica) zookieAcrossRewind(ctx context.Context, committed committedRevision, head *snapshot) (string, error) {
	err := r.engine.store.CheckHistory(ctx, []tuplestore.Head{committed.head()})
	if err != nil {
		return "", translate(errors.Join(tuplestore.ErrOutcomeUnknown, err))
	}
	return r.zookie(head.epoch, committed.revision), nil
}
