package engine

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/veto/veto/engine/internal/cache"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

const (
	// maxUndo is the most revisions and changes that are undone on the index.
	// For a revision further back, reading through costs less.
	maxUndo      = 20_000
	maxUndoBytes = 16 << 20
	// A snapshot of the past is cached only briefly, because it holds on to an index that may be evicted.
	pastLifetime = 30 * time.Second
)

var errTooMuchToUndo = errors.New("too much has changed since that revision")

// snapshotAt returns the snapshot of a revision that is not after head. Unless
// it is that very revision, head must be one that was published.
func (r *replica) snapshotAt(ctx context.Context, head *snapshot, revision tuplestore.Revision) (*snapshot, error) {
	if revision == head.revision {
		return head, nil
	}
	key := cacheKey("snapshot", head.lineage, revision) + " " + strconv.FormatBool(head.resident())
	if cached, ok := cache.Get[*snapshot](r.engine.cache, key); ok {
		return cached, nil
	}

	past := *head
	past.revision = revision
	past.writeID = 0
	past.graph = nil
	past.stored = r.storedAt(head, revision)
	if revision < head.schemaRevision {
		if err := past.readSchema(ctx, past.stored); err != nil {
			return nil, translate(err)
		}
	}
	bytes := 4096
	if head.resident() {
		changes, err := readUndo(ctx, head, revision)
		switch {
		case errors.Is(err, errTooMuchToUndo):
			past.beyondUndo = true
		case err != nil:
			return nil, translate(err)
		default:
			past.graph = head.graph.Fork(changes.writes, changes.deletes)
			bytes += int(changes.bytes)
		}
	}
	s := r.complete(past)
	r.engine.cache.Set(key, s, bytes, pastLifetime)
	return s, nil
}

// undo holds the changes that take an index back to an earlier revision.
type undo struct {
	writes, deletes []Tuple
	seen            map[tuple.Identity]bool
	bytes           int64
}

func readUndo(ctx context.Context, head *snapshot, revision tuplestore.Revision) (*undo, error) {
	u := &undo{seen: map[tuple.Identity]bool{}}
	work := head.revision.CountSince(revision)
	if revision < head.skippedTo || work > maxUndo {
		return nil, errTooMuchToUndo
	}
	for page, err := range head.stored.LogPages(ctx, revision) {
		if err != nil {
			return nil, err
		}
		for _, entry := range page {
			work += int64(len(entry.Changes))
			u.bytes += entryBytes(entry)
			if work > maxUndo || u.bytes > maxUndoBytes {
				return nil, errTooMuchToUndo
			}
			writes, deletes := entry.Undo()
			u.writes = u.appendUnseen(u.writes, writes)
			u.deletes = u.appendUnseen(u.deletes, deletes)
		}
	}
	return u, nil
}

// appendUnseen keeps only a tuple's first change after the revision, which tells what it was then.
func (u *undo) appendUnseen(to, tuples []Tuple) []Tuple {
	for _, t := range tuples {
		if !u.seen[t.Identity()] {
			u.seen[t.Identity()] = true
			to = append(to, t)
		}
	}
	return to
}

type datedRevision struct {
	revision tuplestore.Revision
	foundAt  time.Time
}

// checkRetained refuses a revision beyond the retention, whether or not it has been collected yet.
func (r *replica) checkRetained(ctx context.Context, revision tuplestore.Revision, now time.Time) error {
	retention := r.engine.config.Retention
	oldest := r.oldestRetained.Load()
	if oldest == nil || now.Sub(oldest.foundAt).Abs() > min(retention/10, time.Second) {
		found, err := r.engine.store.RevisionAt(ctx, r.id, now.Add(-retention))
		if err != nil {
			return translate(err)
		}
		oldest = &datedRevision{revision: found, foundAt: now}
		r.oldestRetained.Store(oldest)
	}
	if revision < oldest.revision {
		return errTooOld
	}
	return nil
}
