package tuplestore

import (
	"context"
	"time"

	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// TenantID names a tenant for good: it is never reused.
type TenantID int64

// Revision orders a tenant's writes, from 0 for none. An ordinary write takes the
// next number, and a large bulk change one that is far ahead.
type Revision int64

// Head is the newest state of a tenant.
type Head struct {
	Tenant TenantID
	// Epoch is random, and differs between stores and after [Store.Restored].
	Epoch    int64
	Revision Revision
	// WriteID is the ID of the revision's [Entry].
	WriteID int64
	// Horizon is the oldest revision that can be read.
	Horizon Revision
	// SchemaRevision and SchemaID are those of the current [Schema], or 0.
	SchemaRevision Revision
	SchemaID       int64
	// HadTuples tells whether a tuple was ever written.
	HadTuples bool
	// Seed is the marker last set by [Mutation].Seed.
	Seed string

	// reserved is the revision that a bulk change is staged under, or 0.
	reserved Revision
}

func selectHeads(into *[]Head, where string, args ...any) sqldb.Statement {
	fields := func(h *Head) []any {
		return []any{
			&h.Tenant, &h.Epoch, &h.Revision, &h.WriteID, &h.Horizon,
			&h.SchemaRevision, &h.SchemaID, &h.HadTuples, &h.Seed, &h.reserved,
		}
	}
	const columns = `tenant, (SELECT epoch FROM veto_store WHERE id = 1), revision, write_id, horizon,
		schema_revision, schema_id, had_tuples, seed, reserved`
	return sqldb.Query(into, fields, `SELECT `+columns+` FROM veto_heads `+where, args...)
}

// lockHead takes the tenant's lock until the transaction ends, and returns its head.
func lockHead(ctx context.Context, run sqldb.Runner, tenant TenantID) (Head, error) {
	// The lock is a write, because CockroachDB can lose a FOR UPDATE. It is a statement
	// of its own, because only a later statement sees the commit that it waited for.
	lock := sqldb.Exec(`UPDATE veto_heads SET revision = revision WHERE tenant = ?`, tenant)
	var heads []Head
	err := run(ctx, lock, selectHeads(&heads, `WHERE tenant = ?`, tenant))
	return first(heads, err, errTenantGone)
}

// updateHead stores a head. Setting write_id_copy is what an older release fails
// to do, so that its writes are refused during a bulk change: see the migration.
func updateHead(h Head) sqldb.Statement {
	return sqldb.Exec(`UPDATE veto_heads SET revision = ?, write_id = ?, write_id_copy = ?, schema_revision = ?,
		schema_id = ?, had_tuples = ?, seed = ?, reserved = ? WHERE tenant = ?`,
		h.Revision, h.WriteID, h.WriteID, h.SchemaRevision, h.SchemaID, h.HadTuples, h.Seed, h.reserved, h.Tenant)
}

// Head returns a tenant's head, which includes every write acknowledged before the call.
func (s *Store) Head(ctx context.Context, tenant TenantID) (Head, error) {
	var heads []Head
	err := s.db.Read(ctx, sqldb.Urgent, selectHeads(&heads, `WHERE tenant = ?`, tenant))
	return first(heads, err, errTenantGone)
}

// Heads returns the heads of all tenants, with one query.
func (s *Store) Heads(ctx context.Context) ([]Head, error) {
	var heads []Head
	err := s.db.Read(ctx, sqldb.Urgent, selectHeads(&heads, ""))
	return all(heads, err)
}

// selectRevisionsAt finds tenants and the revisions that were their heads at a time, if the log still has them.
// Only a revision's first part has the time of its commit.
func selectRevisionsAt(into *[][2]int64, tenants []int64, at time.Time) sqldb.Statement {
	return sqldb.Query(into, pair, `SELECT tenant, revision FROM veto_log /*cockroach @veto_log_by_time */
		WHERE tenant = ? AND written_at <= ? AND part = 0
		ORDER BY written_at DESC, revision DESC LIMIT 1`, tenants, at.UnixMicro())
}

// RevisionAt returns the revision that was the head at a time, or the horizon if that is later.
func (s *Store) RevisionAt(ctx context.Context, tenant TenantID, at time.Time) (Revision, error) {
	var found [][2]int64
	var heads []Head
	err := s.read(ctx,
		selectRevisionsAt(&found, []int64{int64(tenant)}, at),
		selectHeads(&heads, `WHERE tenant = ?`, tenant))
	head, err := first(heads, err, errTenantGone)
	if err != nil || len(found) == 0 {
		return head.Horizon, err
	}
	return max(head.Horizon, Revision(found[0][1])), nil
}

// HasBulkChange reports whether a bulk change is under way.
func (h Head) HasBulkChange() bool { return h.reserved != 0 }
