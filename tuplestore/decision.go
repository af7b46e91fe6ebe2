package tuplestore

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"time"

	"github.com/veto/veto/internal/refs"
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
}

// buckets is fixed for good: readers must visit every bucket that was ever written.
var buckets = []int64{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}

// bucketShift is where in a decision's ID its bucket stands.
const bucketShift = 16

const decisionColumns = `id, tenant, decided_at, allowed, resource, permission, subject, level, reason, caller, ip`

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
	return s.db.Write(ctx, sqldb.Exec(`INSERT INTO veto_decisions (bucket, `+decisionColumns+`)
		SELECT ?, ?, ?, ?, ? = 'true', ?, ?, ?, ?, ?, ?, ? {rows} ON CONFLICT DO NOTHING`,
		column(decisions, func(d *Decision) int64 { return d.ID >> bucketShift & int64(len(buckets)-1) }),
		column(decisions, func(d *Decision) int64 { return d.ID }),
		column(decisions, func(d *Decision) int64 { return int64(d.Tenant) }),
		column(decisions, func(d *Decision) int64 { return d.Time.UnixMicro() }),
		column(decisions, func(d *Decision) string { return strconv.FormatBool(d.Allowed) }),
		text(func(d *Decision) string { return d.Resource }),
		text(func(d *Decision) string { return d.Permission }),
		text(func(d *Decision) string { return refs.Plain(d.Subject) }),
		text(func(d *Decision) string { return d.Level }),
		text(func(d *Decision) string { return d.Reason }),
		text(func(d *Decision) string { return d.Caller }),
		text(func(d *Decision) string { return d.IP })))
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

// Decisions returns a page of a tenant's decisions, oldest first, and a cursor if there are more.
func (s *Store) Decisions(ctx context.Context, tenant TenantID, q DecisionQuery) (page []Decision, next string, err error) {
	after, err := parseCursor(q.Cursor, 2)
	if err := cmp.Or(err, checkSearch(q.Resource, q.Subject)); err != nil {
		return nil, "", err
	}
	limit, beyond, order, sign := pageSize(q.Limit), ">", `decided_at, id`, 1
	if q.Descending {
		beyond, order, sign = "<", `decided_at DESC, id DESC`, -1
	}
	var where conditions
	where.add(`bucket = ? AND tenant = ?`, buckets, tenant)
	where.addIf(q.Resource != "", `resource = ?`, q.Resource)
	where.addIf(q.Subject != "", `subject = ?`, refs.Plain(q.Subject))
	where.addIf(q.DeniedOnly, `NOT allowed`)
	// A cursor takes the place of the bound that it moves away from.
	where.addIf(!q.Since.IsZero() && (after == nil || q.Descending), `decided_at >= ?`, q.Since.UnixMicro())
	where.addIf(!q.Until.IsZero() && (after == nil || !q.Descending), `decided_at < ?`, q.Until.UnixMicro())
	if after != nil {
		where.add(`(decided_at, id) `+beyond+` (?, ?)`, after[0], after[1])
	}
	err = s.read(ctx, sqldb.Query(&page, func(d *Decision) []any {
		return []any{&d.ID, &d.Tenant, micros{&d.Time}, &d.Allowed, &d.Resource, &d.Permission, &d.Subject, &d.Level, &d.Reason, &d.Caller, &d.IP}
	}, `SELECT `+decisionColumns+` FROM veto_decisions WHERE `+where.String()+` ORDER BY `+order+` LIMIT ?`, append(where.args, limit+1)...))
	if err != nil {
		return nil, "", err
	}
	slices.SortFunc(page, func(a, b Decision) int { return sign * cmp.Or(a.Time.Compare(b.Time), cmp.Compare(a.ID, b.ID)) })
	if len(page) > limit {
		page, next = page[:limit], formatCursor(page[limit-1].Time.UnixMicro(), page[limit-1].ID)
	}
	return page, next, nil
}

// LastAllowed returns when each subject was last allowed something, since a time.
func (s *Store) LastAllowed(ctx context.Context, tenant TenantID, since time.Time) (map[string]time.Time, error) {
	latest := map[string]time.Time{}
	for _, bucket := range buckets {
		var rows []Decision
		err := s.read(ctx, sqldb.Query(&rows, func(d *Decision) []any { return []any{&d.Subject, micros{&d.Time}} },
			`SELECT subject, MAX(decided_at) FROM veto_decisions WHERE bucket = ? AND tenant = ? AND decided_at >= ? AND allowed GROUP BY subject`,
			bucket, tenant, since.UnixMicro()))
		if err != nil {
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
