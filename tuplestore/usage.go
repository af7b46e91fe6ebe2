package tuplestore

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// UsageQuery asks for one page of counts of decisions. Empty fields match everything.
type UsageQuery struct {
	Resource, Permission, Subject string
	// Since is inclusive and Until exclusive.
	Since, Until time.Time
	// The decisions are grouped by these. Without any, they are all one group.
	ByDay, ByResource, ByPermission, BySubject bool
	// After is the last group of the page before. The default Limit is 1,000.
	After *Usage
	Limit int
}

// Usage counts the decisions of one group. What they were not grouped by is zero.
type Usage struct {
	// Day is the start of a day in UTC.
	Day                           time.Time
	Resource, Permission, Subject string
	Allowed, Denied               int64
}

func compareUsage(a, b Usage) int {
	return cmp.Or(a.Day.Compare(b.Day), strings.Compare(a.Resource, b.Resource),
		strings.Compare(a.Permission, b.Permission), strings.Compare(a.Subject, b.Subject))
}

// CountDecisions returns a page of groups in the order of day, resource,
// permission and subject, and whether there are more. No group is empty.
func (s *Store) CountDecisions(
	ctx context.Context, tenant TenantID, q UsageQuery,
) (page []Usage, more bool, err error) {
	if err := cmp.Or(checkSearch(q.Resource, q.Subject), checkText("permission", q.Permission)); err != nil {
		return nil, false, err
	}
	q.Limit = pageSize(q.Limit)
	// A group among the first of all buckets is among the first of each bucket that has it, so its sum is whole.
	for _, bucket := range buckets {
		var groups []Usage
		if err := s.readFor(tenant)(ctx, q.selectGroups(&groups, bucket, tenant).Slow()); err != nil {
			return nil, false, err
		}
		page = sumGroups(append(page, groups...))
		page = page[:min(len(page), q.Limit+1)]
	}
	bytes := 0
	for i, group := range page {
		if i == q.Limit || bytes >= maxPageBytes {
			return page[:i], true, nil
		}
		bytes += rowOverhead + len(group.Resource) + len(group.Permission) + len(group.Subject)
	}
	return page, false, nil
}

// sumGroups sorts the groups, adds up those that are the same, and drops the empty ones.
func sumGroups(groups []Usage) []Usage {
	slices.SortFunc(groups, compareUsage)
	var sums []Usage
	for _, group := range groups {
		last := len(sums) - 1
		if last >= 0 && compareUsage(sums[last], group) == 0 {
			sums[last].Allowed += group.Allowed
			sums[last].Denied += group.Denied
		} else if group.Allowed+group.Denied > 0 {
			sums = append(sums, group)
		}
	}
	return sums
}

// groupColumn is one thing that decisions can be grouped by.
type groupColumn struct {
	expression  string
	destination func(*Usage) any
	after       any // its value in the last group of the page before
}

func (q UsageQuery) groupColumns() []groupColumn {
	after := cmp.Or(q.After, &Usage{})
	var columns []groupColumn
	if q.ByDay {
		const startOfDay = `decided_at - decided_at % 86400000000`
		day := func(u *Usage) any { return micros{&u.Day} }
		columns = append(columns, groupColumn{startOfDay, day, after.Day.UnixMicro()})
	}
	if q.ByResource {
		columns = append(columns, groupColumn{`resource`, func(u *Usage) any { return &u.Resource }, after.Resource})
	}
	if q.ByPermission {
		const inByteOrder = `permission /*postgres COLLATE "C" */`
		permission := func(u *Usage) any { return &u.Permission }
		columns = append(columns, groupColumn{inByteOrder, permission, after.Permission})
	}
	if q.BySubject {
		columns = append(columns, groupColumn{`subject`, func(u *Usage) any { return &u.Subject }, after.Subject})
	}
	return columns
}

// selectGroups finds one bucket's first groups, and one more than a page holds.
func (q UsageQuery) selectGroups(into *[]Usage, bucket int64, tenant TenantID) sqldb.Statement {
	var where conditions
	where.add(`bucket = ? AND tenant = ?`, bucket, tenant)
	where.addIf(q.Resource != "", `resource = ?`, q.Resource)
	where.addIf(q.Permission != "", `permission = ?`, q.Permission)
	where.addIf(q.Subject != "", `subject = ?`, tuple.CanonicalSubject(q.Subject))
	where.addIf(!q.Since.IsZero(), `decided_at >= ?`, q.Since.UnixMicro())
	where.addIf(!q.Until.IsZero(), `decided_at < ?`, q.Until.UnixMicro())

	columns := q.groupColumns()
	fields := func(u *Usage) []any {
		destinations := []any{&u.Allowed, &u.Denied}
		for _, column := range columns {
			destinations = append(destinations, column.destination(u))
		}
		return destinations
	}
	const counts = `SELECT COUNT(CASE WHEN allowed THEN 1 END), COUNT(CASE WHEN NOT allowed THEN 1 END)`
	if len(columns) == 0 {
		return sqldb.Query(into, fields, counts+fromDecisions+where.String(), where.args...)
	}
	var expressions []string
	var after []any
	for _, column := range columns {
		expressions = append(expressions, column.expression)
		after = append(after, column.after)
	}
	key := strings.Join(expressions, ", ")
	where.addIf(q.After != nil, `(`+key+`) > (`+placeholders(len(after))+`)`, after...)
	return sqldb.Query(into, fields,
		counts+`, `+key+fromDecisions+where.String()+` GROUP BY `+key+` ORDER BY `+key+` LIMIT ?`,
		append(where.args, q.Limit+1)...)
}
