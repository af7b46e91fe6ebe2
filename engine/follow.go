package engine

import (
	"context"
	"errors"
	"time"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/tuplestore"
)

// headTimeout leaves a read time to be told "unavailable" before its own deadline.
const headTimeout = 3 * time.Second

var errDiverged = errors.New("the log does not continue from the revision applied last")

// catchUp reads the datastore's head and brings the replica up to it. It runs only through r.catchUps.
func (r *replica) catchUp() error {
	// Our own head is loaded before the query. Otherwise a local write that
	// overtakes the query would look like the datastore going back.
	had := r.head.Load()
	sentAt := uptimeNow()
	head, err := r.readHead()
	if err != nil {
		return err
	}
	if err := r.moveTo(had, head); err != nil {
		return translate(err)
	}
	r.confirmedAt.raise(sentAt)
	return nil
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

func (r *replica) moveTo(had *snapshot, head tuplestore.Head) error {
	switch {
	case had != nil && had.is(head):
		return nil
	case had == nil, had.epoch != head.Epoch, had.revision >= head.Revision, had.revision < head.Horizon:
		return r.restart(head)
	}
	err := r.follow(head.Revision)
	if errors.Is(err, errDiverged) || errors.Is(err, tuplestore.ErrTooOld) {
		return r.restart(head)
	}
	return err
}

// follow applies the log up to a revision.
func (r *replica) follow(to tuplestore.Revision) error {
	for {
		from := r.head.Load().revision
		if from >= to {
			return nil
		}
		entries, err := r.stored(to).Log(r.engine.life, from)
		if err != nil {
			return err
		}
		if err := r.apply(entries); err != nil {
			return err
		}
	}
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
		if entry.ChangesSchema() {
			if err := next.readSchema(r.engine.life, r.stored(entry.Revision)); err != nil {
				return err
			}
		}
		if next.resident() {
			next.graph = next.graph.Apply(entry.Effect())
		}
		next.revision = entry.Revision
		next.writeID = entry.ID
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
		e.config.Logger.Warn("reloading a tenant: the datastore was restored, or its log no longer reaches back far enough",
			"tenant", r.name, "had", previous.revision, "found", head.Revision)
	}
	s := snapshot{
		lineage:  e.lineages.Add(1),
		epoch:    head.Epoch,
		revision: head.Revision,
		writeID:  head.WriteID,
		shapes:   graph.NewKinds(),
	}
	if err := s.readSchema(e.life, r.stored(head.Revision)); err != nil {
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
