package engine

import (
	"context"
	"errors"
	"iter"

	"github.com/veto/veto/tuplestore"
)

const (
	// changeOverhead is the memory that a change takes beside its text: once as it is read, and once as it is used.
	changeOverhead = 300
	// maxAppliedBytes bounds a revision that is applied to the index, at about 100,000
	// changes. Applying a larger one would keep reads and writes waiting for too long.
	maxAppliedBytes = 36 << 20
)

var errLargeRevision = errors.New("a revision is too large to be applied to the index")

// readRevisions passes the log after a revision to apply, a few whole revisions at a
// time. It stops with errLargeRevision at a bulk change of more than maxBytes.
func readRevisions(
	ctx context.Context, log tuplestore.Snapshot, after tuplestore.Revision, maxBytes int64,
	apply func([]tuplestore.Entry) error,
) error {
	var partial *tuplestore.Entry // a revision whose last piece has not come yet
	var partialBytes int64
	for page, err := range log.LogPages(ctx, after) {
		if err != nil {
			return err
		}
		var whole []tuplestore.Entry
		for _, piece := range page {
			if partial == nil {
				partial = &piece
				partialBytes = 0
			} else {
				partial.Changes = append(partial.Changes, piece.Changes...)
				partial.More = piece.More
				partialBytes += entryBytes(piece)
			}
			if partialBytes > maxBytes {
				return errLargeRevision
			}
			if !partial.More {
				whole = append(whole, *partial)
				partial = nil
			}
		}
		if err := apply(whole); err != nil {
			return err
		}
	}
	return nil
}

// logPages is a part of the log, a page at a time.
type logPages = iter.Seq2[[]tuplestore.Entry, error]

// readInTurns holds one of the turns while it reads a page, and none while the caller has the page.
func readInTurns(ctx context.Context, turns chan struct{}, pages logPages) logPages {
	return func(yield func([]tuplestore.Entry, error) bool) {
		next, stop := iter.Pull2(pages)
		defer stop()
		for {
			select {
			case turns <- struct{}{}:
			case <-ctx.Done():
				yield(nil, ctx.Err())
				return
			}
			page, err, more := next()
			<-turns
			if !more || !yield(page, err) {
				return
			}
		}
	}
}

func entryBytes(entry tuplestore.Entry) int64 {
	bytes := len(entry.Origin.Reason) + len(entry.Origin.Actor)
	for _, change := range entry.Changes {
		bytes += changeOverhead + len(change.Detail)
		if change.Record != nil {
			bytes += new(objectOfRecord(change.Record)).bytes()
		}
		for _, t := range [...]*Tuple{change.Before, change.After} {
			if t != nil {
				bytes += tupleBytes(t)
			}
		}
	}
	return int64(bytes)
}

// tupleBytes is the length of a tuple's text.
func tupleBytes(t *Tuple) int {
	return len(t.Resource) + len(t.Relation) + len(t.Subject) + len(t.Caveat) + len(t.Context)
}
