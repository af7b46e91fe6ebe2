package engine

import (
	"context"
	"time"

	"github.com/veto/veto/tuplestore"
)

const (
	heartbeatInterval = 5 * time.Second
	// An event takes no further tuple once its text is this long, which keeps it
	// below the 4 MiB that gRPC's clients accept by default.
	maxEventBytes = 2 << 20
)

// Event is a revision, a part of a large one, or a heartbeat. A Watch can resume from its Zookie.
type Event struct {
	Writes, Deletes []Tuple
	// SchemaChanged is set on the last event of a revision that has a new schema.
	SchemaChanged bool
	Heartbeat     bool
	// More is set on each event of a revision but the last. Zookie then names the
	// revision before, so a Watch that resumes from it sends the whole revision again.
	More   bool
	Zookie string
}

// Watch sends every revision after a zookie, or from now if it is empty, until
// ctx ends or something fails. A heartbeat comes at once, and after each five
// idle seconds. It reads the log at the pace of send, so it never holds up writers.
func (t *Tenant) Watch(ctx context.Context, after string, send func(Event) error) error {
	if t.engine.store == nil {
		return errOffline
	}
	head, _, err := t.replica.resolve(ctx, Consistency{FullyConsistent: true})
	if err != nil {
		return err
	}
	w := watcher{replica: t.replica, send: send, sent: head.revision}
	if after != "" {
		head, w.sent, err = t.replica.reachZookie(ctx, head, after)
		if err != nil {
			return err
		}
	}
	w.epoch = head.epoch
	if err := w.sendHeartbeat(); err != nil {
		return err
	}
	for {
		if err := w.step(ctx); err != nil {
			return err
		}
	}
}

// watcher is the state of one Watch.
type watcher struct {
	replica *replica
	send    func(Event) error
	epoch   int64
	// sent is the last revision that has been sent whole.
	sent tuplestore.Revision
	// schemaChanged is set while the revision being sent has a new schema.
	schemaChanged bool
}

// step sends what is new, or waits until there may be something.
func (w *watcher) step(ctx context.Context) error {
	head, _, err := w.replica.current(ctx)
	if err != nil {
		return err
	}
	if head.epoch != w.epoch || head.revision < w.sent {
		return errZookieOtherStore
	}
	if head.revision > w.sent {
		return w.sendLog(ctx, head)
	}
	select {
	case <-head.superseded:
		return nil
	case <-time.After(heartbeatInterval):
		return w.sendHeartbeat()
	case <-ctx.Done():
		return ctx.Err()
	case <-w.replica.engine.life.Done():
		return errClosed
	}
}

func (w *watcher) sendHeartbeat() error {
	return w.send(Event{Heartbeat: true, Zookie: w.zookie()})
}

func (w *watcher) zookie() string { return w.replica.zookie(w.epoch, w.sent) }

// sendLog sends the log from w.sent up to head.
func (w *watcher) sendLog(ctx context.Context, head *snapshot) error {
	for page, err := range head.stored.LogPages(ctx, w.sent) {
		if err != nil {
			return w.explain(ctx, err)
		}
		for _, piece := range page {
			if err := w.sendPiece(piece); err != nil {
				return err
			}
		}
	}
	return nil
}

// explain says why the log could not be read. After a rewind, a retry would not help.
func (w *watcher) explain(ctx context.Context, err error) error {
	if isRewind(err) && w.replica.refresh(ctx) == nil && w.replica.head.Load().epoch != w.epoch {
		return errZookieOtherStore
	}
	return translate(err)
}

// sendPiece sends a revision, or a piece of one, in as many events as it takes.
func (w *watcher) sendPiece(piece tuplestore.Entry) error {
	w.schemaChanged = w.schemaChanged || piece.ChangesSchema()
	writes, deletes := piece.Effect()
	for {
		var event Event
		room := maxEventBytes
		event.Deletes, deletes = takeTuples(deletes, &room)
		event.Writes, writes = takeTuples(writes, &room)
		left := len(writes) + len(deletes)
		if left == 0 && !piece.More {
			return w.sendLast(event, piece.Revision)
		}
		if len(event.Writes)+len(event.Deletes) == 0 {
			return nil
		}
		event.More = true
		event.Zookie = w.zookie()
		if err := w.send(event); err != nil {
			return err
		}
	}
}

func (w *watcher) sendLast(event Event, revision tuplestore.Revision) error {
	w.sent = revision
	event.Zookie = w.zookie()
	event.SchemaChanged = w.schemaChanged
	w.schemaChanged = false
	return w.send(event)
}

// takeTuples splits off the first tuples until they have used up the room.
func takeTuples(tuples []Tuple, room *int) (taken, rest []Tuple) {
	count := 0
	for count < len(tuples) && *room > 0 {
		*room -= tupleBytes(&tuples[count])
		count++
	}
	if count == 0 {
		return nil, tuples
	}
	return tuples[:count:count], tuples[count:]
}
