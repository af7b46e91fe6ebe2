package engine

import (
	"context"
	"time"

	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

const (
	heartbeatInterval = 5 * time.Second
	// An event takes no further tuple once its text is this long, which keeps it
	// below the 4 MiB that gRPC's clients accept by default.
	maxEventBytes = 2 << 20
	// A page of the log that is this small is held without being counted, so it never waits for memory.
	maxUncountedBytes = 64 << 10
	// A page can be counted only once it has been read, so few of a tenant's Watches may read a large one at once.
	maxLargeLogReads = 1
)

// Event is a revision, a part of a large one, or a heartbeat. A Watch can resume from its Zookie.
type Event struct {
	Writes, Deletes []Tuple
	// Expired holds the indexes of those Deletes that had expired, and that nobody revoked.
	Expired []int
	// Records holds the records that were written, and DeletedRecords the objects whose records were deleted.
	Records        []Object
	DeletedRecords []string
	// Actor and Reason are on each event of a revision that changed something.
	Actor, Reason string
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
	if w.sent == head.revision {
		w.caughtUp = markOf(head)
	}
	w.epoch = head.epoch
	defer w.releaseMemory()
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
	// piecesSent counts the pieces of that revision that have been sent.
	piecesSent int
	// held is the working memory that the watcher holds, and wanted is what it must wait for.
	held, wanted int64
	// caughtUp marks the last head that the watcher has reached.
	caughtUp logMark
}

// logMark is a place in a replica's log, from which the size of what follows can be told without reading it.
type logMark struct {
	lineage      uint64
	skippedTo    tuplestore.Revision
	appliedBytes int64
}

func markOf(s *snapshot) logMark {
	return logMark{lineage: s.lineage, skippedTo: s.skippedTo, appliedBytes: s.appliedBytes}
}

// isShortlyBefore reports whether the log from m to head is known to be small. No head follows the zero logMark.
func (m logMark) isShortlyBefore(head *snapshot) bool {
	sameCount := m.lineage == head.lineage && m.skippedTo == head.skippedTo
	return sameCount && head.appliedBytes-m.appliedBytes <= maxUncountedBytes
}

// step sends what is new, or waits until there may be something.
func (w *watcher) step(ctx context.Context) error {
	if w.wanted > 0 {
		if err := w.waitForMemory(ctx); err != nil {
			return err
		}
	}
	head, _, err := w.replica.freshHead(ctx)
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

// sendLog sends the log after w.sent. A reader may be slow, so a large page counts as
// working memory. If there is none to be had, sendLog drops the page and returns, and
// the next step waits for memory and reads the page again.
func (w *watcher) sendLog(ctx context.Context, head *snapshot) error {
	reached := markOf(head)
	pages := head.stored.LogPages(ctx, w.sent)
	if !w.caughtUp.isShortlyBefore(head) {
		pages = readInTurns(ctx, w.replica.logTurns, pages)
	}
	skip := w.piecesSent
	for page, err := range pages {
		if err != nil {
			return w.explain(ctx, err)
		}
		if bytes := pageBytes(page); !w.tryHold(bytes) {
			w.wanted = bytes
			return nil
		}
		for _, piece := range page {
			if skip > 0 {
				skip--
				continue
			}
			if err := w.sendPiece(piece); err != nil {
				return err
			}
		}
	}
	w.releaseMemory()
	w.caughtUp = reached
	return nil
}

func pageBytes(page []tuplestore.Entry) int64 {
	var bytes int64
	for _, entry := range page {
		bytes += entryBytes(entry)
	}
	return bytes
}

// tryHold makes sure that the watcher holds working memory for a page, if that needs no wait.
func (w *watcher) tryHold(bytes int64) bool {
	if bytes <= max(w.held, maxUncountedBytes) {
		return true
	}
	if !w.replica.memory.TryAcquire(bytes - w.held) {
		return false
	}
	w.held = bytes
	return true
}

// waitForMemory gets what the last page wanted, and half as much again for those that follow it.
func (w *watcher) waitForMemory(ctx context.Context) error {
	w.releaseMemory()
	bytes := max(w.wanted, min(w.wanted*3/2, w.replica.memory.Limit()))
	w.wanted = 0
	if err := w.replica.memory.Acquire(ctx, bytes); err != nil {
		return translate(err)
	}
	w.held = bytes
	return nil
}

func (w *watcher) releaseMemory() {
	if w.held > 0 {
		w.replica.memory.Release(w.held)
		w.held = 0
	}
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
	var records []tuplestore.Change
	expired := map[tuple.Identity]bool{}
	for _, change := range piece.Changes {
		if change.Action == tuplestore.ActionExpire {
			expired[change.Before.Identity()] = true
		}
		if change.Action == tuplestore.ActionObject {
			records = append(records, change)
		}
	}
	origin := piece.Origin
	if len(piece.Changes) == 0 && w.piecesSent == 0 {
		origin = Origin{} // it changed nothing, or was refused, which only the audit may tell
	}
	for {
		event := Event{Actor: origin.Actor, Reason: origin.Reason}
		room := maxEventBytes
		event.Deletes, deletes = takeTuples(deletes, &room)
		for i := range event.Deletes {
			if expired[event.Deletes[i].Identity()] {
				event.Expired = append(event.Expired, i)
			}
		}
		event.Writes, writes = takeTuples(writes, &room)
		records = event.takeRecords(records, &room)
		left := len(writes) + len(deletes) + len(records)
		if left == 0 && !piece.More {
			return w.sendLast(event, piece.Revision)
		}
		if isEmpty := room == maxEventBytes; isEmpty {
			w.piecesSent++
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
	w.piecesSent = 0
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

// takeRecords adds the first changes of records until they have used up the room, and returns the rest.
func (e *Event) takeRecords(changes []tuplestore.Change, room *int) []tuplestore.Change {
	for len(changes) > 0 && *room > 0 {
		change := changes[0]
		changes = changes[1:]
		if change.Record == nil {
			e.DeletedRecords = append(e.DeletedRecords, change.About.Resource)
			*room -= len(change.About.Resource)
		} else {
			record := objectOfRecord(change.Record)
			e.Records = append(e.Records, record)
			*room -= record.bytes()
		}
	}
	return changes
}
