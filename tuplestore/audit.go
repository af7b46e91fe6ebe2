package tuplestore

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// AuditQuery asks for one page of changes. Empty fields match everything.
type AuditQuery struct {
	Resource, ResourceType, Subject, Actor string
	Actions                                Actions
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

// Actions is a set of actions.
type Actions uint64

// ActionsOf returns the set of the given actions.
func ActionsOf(actions ...Action) Actions {
	var set Actions
	for _, action := range actions {
		set |= 1 << action
	}
	return set
}

func (set Actions) has(action Action) bool { return set&ActionsOf(action) != 0 }

// AuditRecord is a change with its circumstances.
type AuditRecord struct {
	Change
	Origin
	Revision Revision
	Time     time.Time
}

func (r *AuditRecord) bytes() int {
	bytes := rowOverhead + len(r.Detail) + len(r.About.String()) + r.Origin.bytes()
	for _, t := range [...]*Tuple{r.Before, r.After} {
		if t != nil {
			// A reply gives the tuple's identity a second time.
			bytes += tupleBytes(t) + len(t.Resource) + len(t.Relation) + len(t.Subject)
		}
	}
	return bytes
}

// Audit returns a page of a tenant's changes, oldest first, and a cursor if there may be more.
// The page is short if its records are large, or if the search nears the deadline of ctx.
func (s *Store) Audit(
	ctx context.Context, tenant TenantID, q AuditQuery,
) (records []AuditRecord, next string, err error) {
	page, err := newAuditPage(tenant, q)
	if err != nil {
		return nil, "", err
	}
	unread, err := s.auditRange(ctx, tenant, q, page.start)
	if err != nil {
		return nil, "", err
	}
	began := time.Now()
	deadline, hasDeadline := ctx.Deadline()
	for !unread.empty() {
		window, rows, err := s.readAuditWindow(ctx, unread, page.query)
		if err != nil {
			return nil, "", err
		}
		if err := page.addRows(rows); err != nil {
			return nil, "", err
		}
		if page.next != "" {
			break
		}
		unread = unread.after(window)
		if !unread.empty() && hasDeadline && time.Until(deadline) < time.Since(began) {
			return page.records, cursorAtStartOf(unread), nil
		}
	}
	return page.records, page.next, nil
}

func (s *Store) readAuditWindow(ctx context.Context, unread logRange, q AuditQuery) (logRange, []logRow, error) {
	read := s.readFor(unread.tenant)
	window, err := unread.firstWindow(ctx, read)
	if err != nil {
		return window, nil, err
	}
	rows, err := window.read(ctx, read, q.conditions())
	if err != nil {
		return window, nil, err
	}
	return window, rows, copyTimesFromHeaders(ctx, read, unread.tenant, rows)
}

// auditRange returns the part of the log that can hold the page's changes.
func (s *Store) auditRange(ctx context.Context, tenant TenantID, q AuditQuery, start []int64) (logRange, error) {
	var heads [][2]Revision
	statements := []sqldb.Statement{
		sqldb.Query(&heads, pair, `SELECT trimmed + 1, revision FROM veto_heads WHERE tenant = ?`, tenant),
	}
	// Clocks differ between servers, so the earliest time need not have the lowest revision.
	var lowest []Revision
	if !q.Since.IsZero() {
		statements = append(statements, sqldb.Query(&lowest, sqldb.Column,
			`SELECT COALESCE(MIN(revision + 0), 0) FROM veto_log /*cockroach @veto_log_by_time */
			WHERE tenant = ? AND written_at >= ?`, tenant, q.Since.UnixMicro()).Slow())
	}
	err := s.readFor(tenant)(ctx, statements...)
	head, err := first(heads, err, errTenantGone)
	if err != nil {
		return logRange{}, err
	}
	from, to := head[0], head[1]
	if len(lowest) > 0 {
		from = lowest[0]
	}
	if from == 0 { // nothing was written since then
		from = to + 1
	}
	if q.Before != 0 {
		to = min(to, q.Before-1)
	}
	r := logRange{tenant: tenant, from: startOf(from), to: endOf(to), descending: q.Descending}
	if start == nil {
		return r, nil
	}
	resume := logPosition{Revision(start[0]), start[1]}
	if q.Descending && resume.before(r.to) {
		r.to = resume
	}
	if !q.Descending && r.from.before(resume) {
		r.from = resume
	}
	return r, nil
}

// conditions picks the log rows that may hold a match.
func (q AuditQuery) conditions() (where conditions) {
	where.addIf(q.Actor != "", `actor = ?`, q.Actor)
	// The + 0 keeps PostgreSQL and SQLite to the index of revisions. A later part may be older than its commit.
	where.addIf(!q.Since.IsZero(), `(written_at + 0 >= ? OR part + 0 > 0)`, q.Since.UnixMicro())
	where.addIf(!q.Until.IsZero(), `written_at + 0 < ?`, q.Until.UnixMicro())
	mentions := func(wanted, text string) {
		where.addIf(wanted != "", `(strpos(changes, ?) > 0 OR strpos(extras, ?) > 0)`, text, text)
	}
	mentions(q.Resource, "\t"+q.Resource+"\t")
	mentions(q.ResourceType, "\t"+q.ResourceType+":")
	mentions(q.Subject, "\t"+q.Subject+"\t")
	return where
}

// auditPage collects the records of one page.
type auditPage struct {
	query        AuditQuery
	hidesTenants bool
	// start is the position of the page's first change: revision, part and line. It is nil for the first page.
	start   []int64
	records []AuditRecord
	bytes   int
	// next is set once the page is full and another change matches.
	next string
}

func newAuditPage(tenant TenantID, q AuditQuery) (*auditPage, error) {
	q.Subject = tuple.CanonicalSubject(q.Subject)
	start, err := parseCursor(q.Cursor, 3)
	if err != nil {
		return nil, err
	}
	if err := (Filter{Resource: q.Resource, ResourceType: q.ResourceType, Subject: q.Subject}).Validate(); err != nil {
		return nil, explain(ErrInvalid, "%v", err)
	}
	page := &auditPage{query: q, start: start, hidesTenants: tenant == defaultTenantID && !q.Operator}
	return page, checkText("actor", q.Actor)
}

func (p *auditPage) addRows(rows []logRow) error {
	for _, row := range rows {
		if !p.query.includesTime(row.Time) {
			continue
		}
		changes, err := row.auditedChanges()
		if err != nil {
			return err
		}
		inOrder := slices.All(changes)
		if p.query.Descending {
			inOrder = slices.Backward(changes)
		}
		for line, change := range inOrder {
			position := []int64{int64(row.Revision), row.part, int64(line)}
			if p.onEarlierPage(position) || !p.matches(change) {
				continue
			}
			if len(p.records) == pageSize(p.query.Limit) || p.bytes >= maxPageBytes {
				p.next = formatCursor(position...)
				return nil
			}
			record := AuditRecord{change.detached(), row.Origin, row.Revision, row.Time}
			p.records = append(p.records, record)
			p.bytes += record.bytes()
		}
	}
	return nil
}

// auditedChanges returns the row's changes, and after them those that only its extras hold.
func (r *logRow) auditedChanges() ([]Change, error) {
	entry, err := r.entry()
	if err == nil && entry.refused != nil {
		return append(entry.Changes, *entry.refused), nil
	}
	return entry.Changes, err
}

func (p *auditPage) onEarlierPage(position []int64) bool {
	if p.start == nil {
		return false
	}
	if p.query.Descending {
		return slices.Compare(position, p.start) > 0
	}
	return slices.Compare(position, p.start) < 0
}

func (q AuditQuery) includesTime(at time.Time) bool {
	tooEarly := !q.Since.IsZero() && at.UnixMicro() < q.Since.UnixMicro()
	tooLate := !q.Until.IsZero() && at.UnixMicro() >= q.Until.UnixMicro()
	return !tooEarly && !tooLate
}

func (p *auditPage) matches(c Change) bool {
	if p.hidesTenants && c.Action == ActionTenant {
		return false
	}
	if p.query.Actions != 0 && !p.query.Actions.has(c.Action) {
		return false
	}
	// A refusal changed nothing, so a reader who replays the audit must not meet one unasked.
	if p.query.Actions == 0 && c.Action == ActionRefused {
		return false
	}
	about := c.identity()
	return allows(p.query.Resource, about.Resource) && allows(p.query.ResourceType, tuple.TypeOf(about.Resource)) &&
		allows(p.query.Subject, about.Subject)
}

// cursorAtStartOf returns the cursor of a page that begins with the first row of the range.
func cursorAtStartOf(r logRange) string {
	if r.descending {
		const pastAnyLine = maxLogPartBytes * 2
		return formatCursor(int64(r.to.revision), r.to.part, pastAnyLine)
	}
	return formatCursor(int64(r.from.revision), r.from.part, 0)
}

// detached copies a change out of its log row, so that a page does not pin a row for each record.
func (c Change) detached() Change {
	for _, t := range [...]*Tuple{c.Before, c.After} {
		if t == nil {
			continue
		}
		for _, field := range [...]*string{&t.Resource, &t.Relation, &t.Subject, &t.Caveat, &t.Context} {
			*field = strings.Clone(*field)
		}
	}
	c.Detail = strings.Clone(c.Detail)
	c.Record = nil // Detail says what changed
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
	position := make([]int64, length)
	text := strings.NewReader(cursor)
	for i := range position {
		_, _ = fmt.Fscan(text, &position[i]) // what fails to parse does not print the same
	}
	if formatCursor(position...) != cursor {
		return nil, explain(ErrInvalid, "the cursor is malformed")
	}
	return position, nil
}
