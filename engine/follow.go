package engine

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/tuplestore"
)

// headTimeout leaves a read time to be told "unavailable" before its own deadline.
const headTimeout = 3 * time.Second

var errDiverged = errors.New("the log does not continue from the revision applied last")

// catchUp reads the datastore's head and brings the replica up to it. It runs only through r.catchUps.
func (r *replica) catchUp() error {
	epoch, err := r.tryCatchUp()
	if !isRewind(err) {
		return translate(err)
	}
	if err := r.engine.endEpoch(r.engine.life, epoch); err != nil {
		return datastoreError(err)
	}
	_, err = r.tryCatchUp()
	return translate(err)
}

// tryCatchUp returns the epoch that it found the store in.
func (r *replica) tryCatchUp() (epoch int64, err error) {
	// Our own head is loaded before the query. Otherwise a local write that
	// overtakes the query would look like a rewind.
	had := r.head.Load()
	sentAt := uptimeNow()
	head, err := r.readHead()
	if err != nil {
		return 0, err
	}
	if err := r.engine.checkHistory(r.engine.life, head.Epoch, sentAt, r.seenBeyondHead(had)); err != nil {
		return head.Epoch, err
	}
	if err := r.moveTo(had, head); err != nil {
		return head.Epoch, err
	}
	r.confirmedAt.raise(sentAt)
	return head.Epoch, nil
}

// seenBeyondHead returns the tenant's revisions that the engine knows of and that
// had may lack. The next poll would check them too, but a read must not get in first.
func (r *replica) seenBeyondHead(had *snapshot) []committedRevision {
	if had != nil && r.confirmedAt.load() >= r.refreshAfter.load() {
		return nil
	}
	polled, seen := r.engine.rewinds.unchecked()
	seen = append(seen, revisionOf(polled.of(r.id)))
	return slices.DeleteFunc(seen, func(c committedRevision) bool { return c.tenant != r.id })
}

func (r *replica) readHead() (tuplestore.Head, error) {
	e := r.engine
	ctx, cancel := context.WithTimeout(e.life, headTimeout)
	defer cancel()
	head, err := e.store.Head(ctx, r.id)
	switch {
	case e.closed():
		return head, errClosed
	case errors.Is(err, tuplestore.ErrNotFound):
		e.forget(r)
		return head, unknownTenant(r.name)
	case err != nil:
		return head, datastoreError(err)
	}
	return head, nil
}

// moveTo takes the replica to head. It returns tuplestore.ErrLost if head does not descend from had.
func (r *replica) moveTo(had *snapshot, head tuplestore.Head) error {
	switch {
	case had == nil || had.epoch != head.Epoch:
		return r.restart(head)
	case had.isAt(head):
		return nil
	case had.revision >= head.Revision:
		return tuplestore.ErrLost
	}
	err := tuplestore.ErrTooOld
	if had.revision >= head.Horizon {
		err = r.follow(head)
	}
	if errors.Is(err, errDiverged) {
		return tuplestore.ErrLost
	}
	if !errors.Is(err, tuplestore.ErrTooOld) && !errors.Is(err, errLargeRevision) {
		return err
	}

	// The log cannot be followed, so ask whether it leads from here to head.
	reached := r.storeHead(r.head.Load())
	if err := r.engine.store.CheckHistory(r.engine.life, []tuplestore.Head{reached}); err != nil {
		return err
	}
	if errors.Is(err, errLargeRevision) {
		return r.skipTo(head)
	}
	return r.restart(head)
}

// follow applies the log up to head.
func (r *replica) follow(head tuplestore.Head) error {
	e := r.engine
	log := e.store.InHistoryOf(head, head.Revision)
	return readRevisions(e.life, log, r.head.Load().revision, e.maxAppliedBytes, r.apply)
}

// skipTo moves to head at once, without reading the log. The tenant is read
// through until its index has been loaded again.
func (r *replica) skipTo(head tuplestore.Head) error {
	previous := r.head.Load()
	s := *previous
	s.revision = head.Revision
	s.writeID = head.WriteID
	s.skippedTo = head.Revision
	s.appliedBytes = 0
	s.dropIndex()
	if err := s.readSchema(r.engine.life, r.storedAt(&s, s.revision)); err != nil {
		return err
	}
	// The head cannot be past s: to get there, a write of this engine would have to apply the large revision.
	r.mu.Lock()
	r.publish(s)
	r.mu.Unlock()
	if previous.resident() {
		r.startLoad()
	}
	return nil
}

// apply moves the head over those of the entries that it has not yet seen.
func (r *replica) apply(entries []tuplestore.Entry) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	head := r.head.Load()
	next := *head
	err := r.advance(&next, entries)
	if next.revision != head.revision {
		r.publish(next)
	}
	return err
}

// advance moves s over entries. After an error, s is at the last revision that could be applied.
func (r *replica) advance(s *snapshot, entries []tuplestore.Entry) error {
	for _, entry := range entries {
		if entry.Revision < s.revision || entry.ID == s.writeID {
			continue
		}
		if entry.Parent != s.writeID {
			return errDiverged
		}
		next := *s
		next.revision = entry.Revision
		next.writeID = entry.ID
		next.appliedBytes += entryBytes(entry)
		if entry.ChangesSchema() {
			if err := next.readSchema(r.engine.life, r.storedAt(&next, next.revision)); err != nil {
				return err
			}
		}
		if next.resident() {
			next.graph = next.graph.Apply(entry.Effect())
		}
		*s = next
	}
	return nil
}

// restart drops all that is known of the tenant, and reads through from head.
func (r *replica) restart(head tuplestore.Head) error {
	e := r.engine
	previous := r.head.Load()
	if previous != nil {
		r.requireRefreshAfter(uptimeNow())
		e.config.Logger.Warn("reloading a tenant: the store has a new epoch, or its log is trimmed too far",
			"tenant", r.name, "had", previous.revision, "found", head.Revision)
	}
	s := snapshot{
		lineage:  e.lineages.Add(1),
		epoch:    head.Epoch,
		revision: head.Revision,
		writeID:  head.WriteID,
		shapes:   graph.NewShapes(),
	}
	if err := s.readSchema(e.life, r.storedAt(&s, s.revision)); err != nil {
		return err
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	if previous != nil {
		// A write that was acknowledged meanwhile may be past head.
		r.requireRefreshAfter(uptimeNow())
	}
	r.oldestRetained.Store(nil)
	r.publish(s)
	return nil
}
