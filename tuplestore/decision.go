package tuplestore

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"time"

	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// Decision is one answered check.
type Decision struct {
	// ID is set by [Store.RecordDecisions].
	ID                            int64
	Tenant                        TenantID
	Time                          time.Time
	Resource, Permission, Subject string
	Allowed                       bool
	Level, Reason, Caller, IP     string
	// Labels has the form of [Origin].Labels.
	Labels string
}

// buckets is fixed for good: readers must visit every bucket that was ever written.
var buckets = []int64{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}

// bucketShift is where in a decision's ID its bucket stands.
const bucketShift = 16

const (
	decisionColumns = `id, tenant, decided_at, allowed, resource, permission, subject, level, reason, caller, ip`
	fromDecisions   = ` FROM veto_decisions /*cockroach @veto_decisions_pkey */ WHERE `
)

func decisionFields(d *Decision) []any {
	return []any{
		&d.ID, &d.Tenant, micros{&d.Time}, &d.Allowed, &d.Resource, &d.Permission, &d.Subject,
		&d.Level, &d.Reason, &d.Caller, &d.IP, &d.Labels,
	}
}

func decisionBytes(d *Decision) int {
	question := len(d.Resource) + len(d.Permission) + len(d.Subject)
	return rowOverhead + question + len(d.Level) + len(d.Reason) + len(d.Caller) + len(d.IP) + len(d.Labels)
}

// RecordDecisions stores decisions of any tenants. It sets their IDs in place,
// so passing the same slice again after a failure stores none twice.
func (s *Store) RecordDecisions(ctx context.Context, decisions []Decision) error {
	// Rising IDs keep the order of decisions of one microsecond, and a call's rows together in one bucket.
	base := randomID() &^ (1<<bucketShift - 1)
	for i := range decisions {
		decisions[i].ID = cmp.Or(decisions[i].ID, base+int64(i)+1)
	}
	text := func(field func(*Decision) string) []string {
		return column(decisions, func(d *Decision) string { return storable(field(d), maxContext) })
	}
	return s.db.Write(ctx, sqldb.Exec(`INSERT INTO veto_decisions (bucket, `+decisionColumns+`, labels)
		SELECT ?, ?, ?, ?, ? = 'true', ?, ?, ?, ?, ?, ?, ?, NULLIF(?, '') {rows} ON CONFLICT DO NOTHING`,
		column(decisions, func(d *Decision) int64 { return d.ID >> bucketShift & int64(len(buckets)-1) }),
		column(decisions, func(d *Decision) int64 { return d.ID }),
		column(decisions, func(d *Decision) int64 { return int64(d.Tenant) }),
		column(decisions, func(d *Decision) int64 { return d.Time.UnixMicro() }),
		column(decisions, func(d *Decision) string { return strconv.FormatBool(d.Allowed) }),
		text(func(d *Decision) string { return d.Resource }),
		text(func(d *Decision) string { return d.Permission }),
		text(func(d *Decision) string { return tuple.CanonicalSubject(d.Subject) }),
		text(func(d *Decision) string { return d.Level }),
		text(func(d *Decision) string { return d.Reason }),
		text(func(d *Decision) string { return d.Caller }),
		text(func(d *Decision) string { return d.IP }),
		text(func(d *Decision) string { return d.Labels })))
}

// DecisionQuery asks for one page of decisions. Empty fields match everything.
type DecisionQuery struct {
	Resource, Subject string
	DeniedOnly        bool
	// Since is inclusive and Until exclusive.
	Since, Until time.Time
	// Descending lists the newest first.
	Descending bool
	// Cursor is the next cursor of the page before. The default Limit is 1,000.
	Cursor string
	Limit  int
}

// Decisions returns a page of a tenant's decisions, oldest first, and a cursor
// if there are more. A page of large decisions ends before its limit.
func (s *Store) Decisions(
	ctx context.Context, tenant TenantID, q DecisionQuery,
) (page []Decision, next string, err error) {
	after, err := parseCursor(q.Cursor, 2)
	if err != nil {
		return nil, "", err
	}
	if err := checkSearch(q.Resource, q.Subject); err != nil {
		return nil, "", err
	}
	beyond, order := ">", `decided_at, id`
	if q.Descending {
		beyond, order = "<", `decided_at DESC, id DESC`
	}
	var where conditions
	where.add(`bucket = ? AND tenant = ?`, buckets, tenant)
	where.addIf(q.Resource != "", `resource = ?`, q.Resource)
	where.addIf(q.Subject != "", `subject = ?`, tuple.CanonicalSubject(q.Subject))
	where.addIf(q.DeniedOnly, `NOT allowed`)
	// A cursor takes the place of the bound that it moves away from.
	where.addIf(!q.Since.IsZero() && (after == nil || q.Descending), `decided_at >= ?`, q.Since.UnixMicro())
	where.addIf(!q.Until.IsZero() && (after == nil || !q.Descending), `decided_at < ?`, q.Until.UnixMicro())
	if after != nil {
		where.add(`(decided_at, id) `+beyond+` (?, ?)`, after[0], after[1])
	}

	merged := decisionPage{limit: pageSize(q.Limit), descending: q.Descending}
	query := sqldb.Collect(&merged, decisionFields,
		`SELECT `+decisionColumns+`, COALESCE(labels, '')`+fromDecisions+where.String()+` ORDER BY `+order+` LIMIT ?`,
		append(where.args, merged.limit+1)...)
	if err := s.readFor(tenant)(ctx, query.Slow()); err != nil {
		return nil, "", err
	}
	merged.trim()
	if merged.firstLeftOut != nil {
		last := merged.decisions[len(merged.decisions)-1]
		next = formatCursor(last.Time.UnixMicro(), last.ID)
	}
	return merged.decisions, next, nil
}

// decisionPage merges the rows of all buckets into one page. It never holds more than two pages.
type decisionPage struct {
	limit      int
	descending bool

	decisions    []Decision
	bytes        int
	firstLeftOut *Decision // this one and all after it belong to later pages
}

func (p *decisionPage) Reset() { *p = decisionPage{limit: p.limit, descending: p.descending} }

func (p *decisionPage) Add(d Decision) bool {
	if p.firstLeftOut != nil && p.compare(d, *p.firstLeftOut) >= 0 {
		return true
	}
	p.decisions = append(p.decisions, d)
	p.bytes += decisionBytes(&d)
	if len(p.decisions)/2 > p.limit || p.bytes/2 > maxPageBytes {
		p.trim()
	}
	return true
}

// trim sorts the decisions, and drops those that do not fit on the page.
func (p *decisionPage) trim() {
	slices.SortFunc(p.decisions, p.compare)
	p.bytes = 0
	for i, d := range p.decisions {
		if i == p.limit || p.bytes >= maxPageBytes {
			p.firstLeftOut = &d
			p.decisions = slices.Delete(p.decisions, i, len(p.decisions))
			return
		}
		p.bytes += decisionBytes(&d)
	}
}

func (p *decisionPage) compare(a, b Decision) int {
	if p.descending {
		a, b = b, a
	}
	return cmp.Or(a.Time.Compare(b.Time), cmp.Compare(a.ID, b.ID))
}

// LastAllowed returns when each subject was last allowed something, since a time.
func (s *Store) LastAllowed(ctx context.Context, tenant TenantID, since time.Time) (map[string]time.Time, error) {
	latest := map[string]time.Time{}
	for _, bucket := range buckets {
		var rows []Decision
		query := sqldb.Query(&rows, func(d *Decision) []any { return []any{&d.Subject, micros{&d.Time}} },
			`SELECT subject, MAX(decided_at)`+fromDecisions+`bucket = ? AND tenant = ? AND decided_at >= ? AND allowed
			GROUP BY subject`, bucket, tenant, since.UnixMicro())
		if err := s.readFor(tenant)(ctx, query.Slow()); err != nil {
			return nil, err
		}
		for _, row := range rows {
			if row.Time.After(latest[row.Subject]) {
				latest[row.Subject] = row.Time
			}
		}
	}
	return latest, nil
}
