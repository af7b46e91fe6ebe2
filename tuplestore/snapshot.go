package tuplestore

import (
	"context"
	"crypto/sha256"

	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// Snapshot reads one revision of one tenant. It holds nothing open.
type Snapshot struct {
	tenant   TenantID
	revision Revision
	run      sqldb.Runner
}

// At returns a snapshot. Its reads fail with ErrTooOld, ErrFuture or
// ErrNotFound if the revision or the tenant is not there.
func (s *Store) At(tenant TenantID, revision Revision) Snapshot {
	type readableRange struct{ horizon, head Revision }
	run := func(ctx context.Context, statements ...sqldb.Statement) error {
		// Collection moves the horizon before it deletes, so this check must come after the rows.
		var ranges []readableRange
		check := sqldb.Query(&ranges, func(r *readableRange) []any { return []any{&r.horizon, &r.head} },
			`SELECT horizon, revision FROM veto_heads WHERE tenant = ?`, tenant)
		err := s.readFor(tenant)(ctx, append(statements, check)...)
		readable, err := first(ranges, err, errTenantGone)
		switch {
		case err != nil:
			return err
		case revision < readable.horizon:
			return ErrTooOld
		case revision > readable.head:
			return ErrFuture
		}
		return nil
	}
	return Snapshot{tenant: tenant, revision: revision, run: run}
}

// readFor reads within the tenant's share of the connections.
func (s *Store) readFor(tenant TenantID) sqldb.Runner {
	return func(ctx context.Context, statements ...sqldb.Statement) error {
		return s.db.ReadFor(ctx, int64(tenant), statements...)
	}
}

// Schema is one version of a tenant's schema.
type Schema struct {
	// Revision and ID are those of the [Entry] that wrote it.
	Revision Revision
	ID       int64
	Source   string
}

// Schema returns the schema in force, or the zero Schema if there is none.
func (s Snapshot) Schema(ctx context.Context) (Schema, error) {
	var rows []Schema
	var source []byte
	err := s.run(ctx, sqldb.Query(&rows, func(v *Schema) []any { return []any{&v.Revision, &v.ID, &source} },
		`SELECT revision, write_id, source FROM veto_schemas /*cockroach @veto_schemas_pkey */
		WHERE tenant = ? AND revision <= ? ORDER BY revision DESC LIMIT 1`, s.tenant, s.revision))
	if err != nil || len(rows) == 0 {
		return Schema{}, err
	}
	rows[0].Source = string(source)
	return rows[0], nil
}

// HadSchema reports whether the source is or ever was the tenant's schema.
func (s *Store) HadSchema(ctx context.Context, tenant TenantID, source string) (bool, error) {
	var found []int
	err := s.readFor(tenant)(ctx, sqldb.Query(&found, sqldb.Column,
		`SELECT 1 FROM veto_schemas /*cockroach @veto_schemas_pkey */ WHERE tenant = ? AND digest = ? LIMIT 1`,
		tenant, digest(source)))
	return err == nil && len(found) > 0, err
}

func digest(text string) []byte {
	sum := sha256.Sum256([]byte(text))
	return sum[:]
}

// The parts that queries for tuples are made of. Each query is held to one index, on every database.
const (
	tupleColumns = `resource, relation, subject, caveat, context, starts_at, expires_at`

	selectByResource = `SELECT ` + tupleColumns + ` FROM veto_tuples /*cockroach @veto_tuples_pkey */ WHERE `

	// For PostgreSQL to use the index, the query's ORDER BY must end in created DESC.
	selectBySubject = `SELECT ` + tupleColumns + ` FROM veto_tuples /*cockroach @veto_tuples_by_subject */
		/*sqlite INDEXED BY veto_tuples_by_subject */ WHERE created > 0 AND `

	// inRevision takes the tenant, and the revision twice.
	inRevision = `tenant = ? AND created <= ? AND (deleted IS NULL OR deleted > ?)`
)

func tupleFields(t *Tuple) []any {
	return []any{
		&t.Resource, &t.Relation, &t.Subject, &t.Caveat, &t.Context, micros{&t.StartsAt}, micros{&t.ExpiresAt},
	}
}
