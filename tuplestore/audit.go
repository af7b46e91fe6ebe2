package tuplestore

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/veto/veto/internal/refs"
	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// AuditQuery asks for one page of changes. Empty fields match everything.
type AuditQuery struct {
	Resource, Subject, Actor string
	// Since is inclusive and Until exclusive.
	Since, Until time.Time
	// Before, unless zero, leaves out that revision and all later ones.
	Before Revision
	// Operator includes the creation and deletion of other tenants, which the
	// default tenant's log records but its own administrators must not see.
	Operator bool
	// Descending lists the newest first.
	Descending bool
	// Cursor is the next cursor of the page before. The default Limit is 1,000.
	Cursor string
	Limit  int
}

// AuditRecord is a change with its circumstances.
type AuditRecord struct {
	Change
	Origin
	Revision Revision
	Time     time.Time
}

// Audit returns a page of a tenant's changes, oldest first, and a cursor if there
// may be more. A search that nears the deadline of ctx returns a short page.
func (s *Store) Audit(ctx context.Context, tenant TenantID, q AuditQuery) (records []AuditRecord, next string, err error) {
	q.Subject = refs.Plain(q.Subject)
	// The cursor is the position of the page's first change: revision, part and line.
	start, err := parseCursor(q.Cursor, 3)
	if err := cmp.Or(err, checkSearch(q.Resource, q.Subject), checkText("actor", q.Actor)); err != nil {
		return nil, "", err
	}
	from, to, err := s.auditRange(ctx, tenant, q.Since)
	if err != nil {
		return nil, "", err
	}
	if q.Before != 0 {
		to = min(to, q.Before-1)
	}
	step := Revision(1)
	if q.Descending {
		step = -1
	}
	resumeAt := func(revision Revision) {
		if q.Descending {
			to = min(to, revision)
		} else {
			from = max(from, revision)
		}
	}
	if start != nil {
		resumeAt(Revision(start[0]))
	}
	where, hidesTenants := q.conditions(), tenant == defaultTenantID && !q.Operator
	deadline, hasDeadline := ctx.Deadline()
	for began := time.Now(); from <= to; {
		rows, last, err := logWindow(ctx, s.read, tenant, from, to, q.Descending, where)
		if err != nil {
			return nil, "", err
		}
		for _, row := range rows {
			changes, err := parseChanges(row.lines)
			if err != nil {
				return nil, "", err
			}
			for line := range changes {
				if q.Descending {
					line = len(changes) - 1 - line
				}
				position, change := []int64{int64(row.Revision), row.part, int64(line)}, changes[line]
				if start != nil && slices.Compare(position, start) == -int(step) || !q.matches(change) || hidesTenants && change.Action == ActionTenant {
					continue
				}
				if len(records) == pageSize(q.Limit) {
					return records, formatCursor(position...), nil
				}
				records = append(records, AuditRecord{change.detached(), row.Origin, row.Revision, row.Time})
			}
		}
		if resumeAt(last + step); last == 0 {
			break
		}
		if from <= to && hasDeadline && time.Until(deadline) < time.Since(began) {
			return records, formatCursor(int64(last+step), -int64(step)*math.MaxInt32, 0), nil // before any part
		}
	}
	return records, "", nil
}

// auditRange returns the revisions that can hold changes since a time.
func (s *Store) auditRange(ctx context.Context, tenant TenantID, since time.Time) (from, to Revision, err error) {
	var rows [][2]Revision
	query := sqldb.Query(&rows, pair, `SELECT trimmed + 1, revision FROM veto_heads WHERE tenant = ?`, tenant)
	if !since.IsZero() { // clocks differ between servers, so the earliest time need not have the lowest revision
		query = sqldb.Query(&rows, pair, `SELECT COALESCE((SELECT MIN(l.revision + 0) FROM veto_log l WHERE l.tenant = ? AND l.written_at >= ?), revision + 1), revision
			FROM veto_heads WHERE tenant = ?`, tenant, since.UnixMicro(), tenant)
	}
	err = s.read(ctx, query)
	row, err := first(rows, err, errTenantGone)
	return row[0], row[1], err
}

// conditions picks the log rows that may hold a match.
func (q AuditQuery) conditions() (where conditions) {
	where.addIf(q.Actor != "", `actor = ?`, q.Actor)
	where.addIf(!q.Since.IsZero(), `written_at + 0 >= ?`, q.Since.UnixMicro()) // + 0 keeps to the index of revisions
	where.addIf(!q.Until.IsZero(), `written_at + 0 < ?`, q.Until.UnixMicro())
	where.addIf(q.Resource != "", `strpos(changes, ?) > 0`, "\t"+q.Resource+"\t")
	where.addIf(q.Subject != "", `strpos(changes, ?) > 0`, "\t"+q.Subject+"\t")
	return where
}

func (q AuditQuery) matches(c Change) bool {
	t := cmp.Or(c.After, c.Before, &Tuple{})
	return allows(q.Resource, t.Resource) && allows(q.Subject, t.Subject)
}

// detached copies a change out of its log row, so that a page does not pin a row for each record.
func (c Change) detached() Change {
	for _, t := range [...]*Tuple{c.Before, c.After} {
		if t != nil {
			for _, field := range [...]*string{&t.Resource, &t.Relation, &t.Subject, &t.Caveat, &t.Context} {
				*field = strings.Clone(*field)
			}
		}
	}
	return c
}

func checkSearch(resource, subject string) error {
	if err := (Filter{Resource: resource, Subject: subject}).Validate(); err != nil {
		return explain(ErrInvalid, "%v", err)
	}
	return nil
}

func formatCursor(position ...int64) string { return strings.Trim(fmt.Sprint(position), "[]") }

// parseCursor returns nil for the first page.
func parseCursor(cursor string, length int) ([]int64, error) {
	if cursor == "" {
		return nil, nil
	}
	position, text := make([]int64, length), strings.NewReader(cursor)
	for i := range position {
		_, _ = fmt.Fscan(text, &position[i]) // what fails to parse does not print the same
	}
	if formatCursor(position...) != cursor {
		return nil, explain(ErrInvalid, "the cursor is malformed")
	}
	return position, nil
}
