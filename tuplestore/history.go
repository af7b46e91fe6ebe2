package tuplestore

import (
	"context"
	"errors"
	"slices"

	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// ErrLost is a revision that was committed and is no longer in the store's
// history, because a failover or a restore took the store back.
var ErrLost = errors.New("the datastore has lost revisions that it once had")

// CheckHistory returns ErrLost if one of the heads, which were read earlier, is
// not in its tenant's history. Only their Tenant, Revision and WriteID count. It
// cannot tell for a tenant that is gone, or a revision that has been trimmed.
func (s *Store) CheckHistory(ctx context.Context, seen []Head) error {
	if len(seen) == 0 {
		return nil
	}
	var lost []TenantID
	if err := s.db.Read(ctx, sqldb.Urgent, selectLost(&lost, seen)); err != nil {
		return err
	}
	if len(lost) > 0 {
		return ErrLost
	}
	return nil
}

// InHistoryOf is [Store.At] for a revision that is not after head. Its reads also
// fail with ErrLost once the store has lost head, since the revision's number may
// then stand for other tuples.
func (s *Store) InHistoryOf(head Head, revision Revision) Snapshot {
	snapshot := s.At(head.Tenant, revision)
	run := snapshot.run
	snapshot.run = func(ctx context.Context, statements ...sqldb.Statement) error {
		var lost []TenantID
		err := run(ctx, append(slices.Clip(statements), selectLost(&lost, []Head{head}))...)
		if len(lost) > 0 {
			return ErrLost
		}
		return err
	}
	return snapshot
}

// selectLost finds the tenants whose history lacks the given head. Unless the head
// is still the tenant's, its log entry must be there with the same write. Only a
// collected revision may lack an entry, since the log is trimmed no further than that.
func selectLost(into *[]TenantID, seen []Head) sqldb.Statement {
	tenants := column(seen, func(h *Head) int64 { return int64(h.Tenant) })
	revisions := column(seen, func(h *Head) int64 { return int64(h.Revision) })
	writeIDs := column(seen, func(h *Head) int64 { return h.WriteID })
	return sqldb.Query(into, sqldb.Column, `
		SELECT h.tenant FROM veto_heads h
		WHERE h.tenant = ? AND h.write_id <> ? AND (h.revision <= ? OR COALESCE(
			(SELECT l.write_id <> ? FROM veto_log /*cockroach @veto_log_sizes */ AS l
			WHERE l.tenant = ? AND l.revision = ? AND l.part = 0),
			h.collected < ?))`,
		tenants, writeIDs, revisions,
		writeIDs, tenants, revisions,
		revisions)
}

// EndEpoch gives the store a new epoch, unless it has left that one already. So
// servers that all notice one loss start a single new epoch between them.
func (s *Store) EndEpoch(ctx context.Context, epoch int64) error {
	return s.db.Write(ctx, sqldb.Exec(`UPDATE veto_store SET epoch = ? WHERE id = 1 AND epoch = ?`, randomID(), epoch))
}

// CountSince returns how many revisions lead from an earlier one to r, or 0 if it is
// not earlier. Across a bulk change, which skips numbers, it may return too few.
func (r Revision) CountSince(earlier Revision) int64 {
	distance := int64(r - earlier)
	if distance <= 0 {
		return 0
	}
	skips := (distance + reservationGap/2) / reservationGap
	return skips + max(distance-skips*reservationGap, 0)
}
