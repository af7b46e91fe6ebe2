package tuplestore

import (
	"context"
	"iter"

	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// LogPages yields the log after a revision, in order, up to the snapshot's. A page
// holds a few megabytes. A large bulk change comes in pieces, which may span pages:
// each piece but its last has More set. Every other revision comes whole.
//
// It ends with ErrTooOld if a part of that log has been trimmed. The tuples of an
// entry share one string, so clone what you keep for long.
func (s Snapshot) LogPages(ctx context.Context, after Revision) iter.Seq2[[]Entry, error] {
	return func(yield func([]Entry, error) bool) {
		reader := logReader{run: s.run, after: after}
		reader.unread = logRange{tenant: s.tenant, from: startOf(after + 1), to: endOf(s.revision)}
		for !reader.unread.empty() {
			page, err := reader.nextPage(ctx)
			if err != nil {
				yield(nil, err)
				return
			}
			if len(page) > 0 && !yield(page, nil) {
				return
			}
		}
	}
}

// Log returns the next few revisions after the given one, up to the snapshot's.
// It returns none only if none are left, and ErrTooOld if the next has been trimmed.
// Each is whole however large it is, so prefer [Snapshot.LogPages].
func (s Snapshot) Log(ctx context.Context, after Revision) ([]Entry, error) {
	var entries []Entry
	for page, err := range s.LogPages(ctx, after) {
		if err != nil {
			return nil, err
		}
		for _, piece := range page {
			last := len(entries) - 1
			if last >= 0 && entries[last].More {
				entries[last].Changes = append(entries[last].Changes, piece.Changes...)
				entries[last].More = piece.More
			} else {
				entries = append(entries, piece)
			}
		}
		if !entries[len(entries)-1].More {
			break
		}
	}
	return entries, nil
}

// logReader turns log rows into entries.
type logReader struct {
	run    sqldb.Runner
	unread logRange
	// after is the revision that the next header must follow.
	after Revision
	// held is the last entry read. Only the row after it tells whether it is complete.
	held     *Entry
	heldPart int64
}

func (r *logReader) nextPage(ctx context.Context) ([]Entry, error) {
	if r.held != nil {
		// Trimming eats the log from its start. So if the last row read is still there, so is all that follows it.
		r.unread.from = logPosition{r.held.Revision, r.heldPart}
	}
	window, err := r.unread.firstWindow(ctx, r.run)
	if err != nil {
		return nil, err
	}
	rows, err := window.read(ctx, r.run, conditions{})
	if err != nil {
		return nil, err
	}
	if len(rows) == 0 || r.held != nil && rows[0].position() != r.unread.from {
		return nil, ErrTooOld
	}
	if r.held != nil {
		rows = rows[1:]
	}
	var page []Entry
	for i := range rows {
		page, err = r.addRow(page, &rows[i])
		if err != nil {
			return nil, err
		}
	}
	r.unread = r.unread.after(window)
	if r.unread.empty() {
		page = append(page, *r.held)
	}
	return page, nil
}

// addRow holds the row's entry, and appends the one held before to the page.
func (r *logReader) addRow(page []Entry, row *logRow) ([]Entry, error) {
	entry, err := row.entry()
	if err != nil {
		return nil, err
	}
	if row.part == 0 {
		if entry.revisionBefore() > r.after {
			return nil, ErrTooOld
		}
		if r.held != nil {
			page = append(page, *r.held)
		}
		r.after = entry.Revision
		r.held = &entry
		r.heldPart = 0
		return page, nil
	}
	if r.held == nil {
		return nil, ErrTooOld // the header has been trimmed
	}
	r.heldPart = row.part
	if !r.held.wasStaged() {
		r.held.Changes = append(r.held.Changes, entry.Changes...)
		return page, nil
	}
	piece := *r.held
	piece.More = true
	r.held.Changes = entry.Changes
	return append(page, piece), nil
}
