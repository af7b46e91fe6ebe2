package tuplestore

import (
	"context"
	"slices"

	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// version is a row of veto_tuples. It is part of the revisions in [created, deleted).
type version struct {
	*Tuple
	created, deleted Revision
}

func compareVersions(a, b *version) int { return a.Identity().Compare(b.Identity()) }

// Find returns those of the tuples that are stored, whatever their times. It takes one round trip.
func (s Snapshot) Find(ctx context.Context, ids []tuple.Identity) (map[tuple.Identity]*Tuple, error) {
	versions, err := liveVersions(ctx, s.run, s.tenant, s.revision, ids)
	if err != nil {
		return nil, err
	}
	found := make(map[identity]*Tuple, len(versions))
	for id, v := range versions {
		found[id] = v.Tuple
	}
	return found, nil
}

// liveVersions returns the versions of these tuples that are part of a revision.
// It does not see what a bulk change has staged, since that lies past the revision.
func liveVersions(
	ctx context.Context, run sqldb.Runner, tenant TenantID, revision Revision, ids []identity,
) (map[identity]*version, error) {
	type row struct {
		Tuple
		created, deleted Revision
	}
	var rows []row
	fields := func(r *row) []any { return append(tupleFields(&r.Tuple), &r.created, &r.deleted) }
	resources, relations, subjects := identityColumns(ids)
	// Only the newest version can be live, so a tuple with a long history costs no more.
	// CockroachDB reads all the versions instead, because a LIMIT would rule out its lookup join.
	err := run(ctx, sqldb.Query(&rows, fields, `SELECT `+tupleColumns+`, created, COALESCE(deleted, 0)
		FROM veto_tuples /*cockroach @veto_tuples_pkey */
		WHERE tenant = ? AND resource = ? AND relation = ? AND subject = ? AND created <= ?
		/*sqlite,postgres ORDER BY created DESC LIMIT 1 */`, tenant, resources, relations, subjects, revision))
	if err != nil {
		return nil, err
	}
	live := make(map[identity]*version, len(rows))
	for i := range rows {
		r := &rows[i]
		if r.deleted == 0 || r.deleted > revision {
			live[r.Identity()] = &version{Tuple: &r.Tuple, created: r.created}
		}
	}
	return live, nil
}

func identityColumns(ids []identity) (resources, relations, subjects []string) {
	resources = column(ids, func(id *identity) string { return id.Resource })
	relations = column(ids, func(id *identity) string { return id.Relation })
	subjects = column(ids, func(id *identity) string { return id.Subject })
	return resources, relations, subjects
}

// onVersionConflict begins the clause that turns an insert into an update of the
// same version. Unlike an UPDATE with a join, that leaves the planner no choice.
const onVersionConflict = ` ON CONFLICT (tenant, resource, relation, subject, created) DO UPDATE `

// insertVersions sorts the rows. Neighbours in the index insert faster, and two
// transactions that lock rows in one order do not deadlock.
func insertVersions(tenant TenantID, rows []*version, onConflict string, conflictArgs ...any) sqldb.Statement {
	slices.SortFunc(rows, compareVersions)
	var tenants any = tenant
	if onConflict != "" {
		// Given the tenant as a constant, CockroachDB may look for conflicts by scanning the whole tenant.
		tenants = slices.Repeat([]int64{int64(tenant)}, len(rows))
	}
	args := []any{
		tenants,
		column(rows, func(v **version) string { return (*v).Resource }),
		column(rows, func(v **version) string { return (*v).Relation }),
		column(rows, func(v **version) string { return (*v).Subject }),
		compact(column(rows, func(v **version) string { return (*v).Caveat })),
		compact(column(rows, func(v **version) string { return (*v).Context })),
		compact(column(rows, func(v **version) int64 { return int64((*v).created) })),
		compact(column(rows, func(v **version) int64 { return int64((*v).deleted) })),
		compact(column(rows, func(v **version) int64 { return (*v).StartsAt.UnixMicro() })), never,
		compact(column(rows, func(v **version) int64 { return (*v).ExpiresAt.UnixMicro() })), never,
	}
	return sqldb.Exec(`INSERT INTO veto_tuples
		(tenant, resource, relation, subject, caveat, context, created, deleted, starts_at, expires_at)
		SELECT ?, ?, ?, ?, ?, ?, ?, NULLIF(?, 0), NULLIF(?, ?), NULLIF(?, ?) {rows}`+onConflict,
		append(args, conflictArgs...)...)
}
