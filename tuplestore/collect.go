package tuplestore

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// Retention says how long history is kept. Zero is for ever.
type Retention struct {
	// Snapshots is how long a revision can be read after the next one is written.
	Snapshots time.Duration
	// Audit is how long changes stay in the log: at least as long as Snapshots.
	Audit     time.Duration
	Decisions time.Duration
}

// history is how far one tenant's collection has come.
type history struct {
	tenant TenantID
	// No revision before horizon can be read. Old tuple versions are gone
	// up to collected, and log rows up to trimmed.
	horizon, collected, trimmed Revision
}

// Collect erases what is older than the retention, and the rows of deleted
// tenants. It works in short transactions, and several servers may call it at once.
func (s *Store) Collect(ctx context.Context, keep Retention) error {
	var histories []history
	fields := func(h *history) []any { return []any{&h.tenant, &h.horizon, &h.collected, &h.trimmed} }
	err := s.read(ctx, sqldb.Query(&histories, fields, `SELECT tenant, horizon, collected, trimmed FROM veto_heads`))
	if err != nil {
		return err
	}
	snapshotsFrom, err := s.revisionsAgo(ctx, histories, keep.Snapshots)
	if err != nil {
		return err
	}
	auditAfter, err := s.revisionsAgo(ctx, histories, keep.Audit)
	if err != nil {
		return err
	}
	var failures error
	var tenants []TenantID
	for _, h := range histories {
		tenants = append(tenants, h.tenant)
		err := s.collectHistory(ctx, h, snapshotsFrom[h.tenant], auditAfter[h.tenant])
		// These two mean that another server got there first, or that the tenant has just been deleted.
		if !errors.Is(err, ErrTooOld) && !errors.Is(err, ErrNotFound) {
			failures = errors.Join(failures, err)
		}
		if errors.Is(err, ErrUnavailable) || ctx.Err() != nil {
			return errors.Join(failures, ctx.Err())
		}
	}
	if keep.Decisions > 0 {
		before := s.now().Add(-keep.Decisions).UnixMicro()
		failures = errors.Join(failures, s.eraseDecisions(ctx, tenants, before))
	}
	return errors.Join(failures, s.eraseDeletedTenants(ctx))
}

// revisionsAgo returns the heads of that long ago. For a retention of zero there are none.
func (s *Store) revisionsAgo(
	ctx context.Context, histories []history, retention time.Duration,
) (map[TenantID]Revision, error) {
	revisions := map[TenantID]Revision{}
	if retention <= 0 {
		return revisions, nil
	}
	tenants := column(histories, func(h *history) int64 { return int64(h.tenant) })
	for some := range slices.Chunk(tenants, upkeepRows) {
		var found [][2]int64
		if err := s.read(ctx, selectRevisionsAt(&found, some, s.now().Add(-retention))); err != nil {
			return nil, err
		}
		for _, row := range found {
			revisions[TenantID(row[0])] = Revision(row[1])
		}
	}
	return revisions, nil
}

func (s *Store) collectHistory(ctx context.Context, h history, snapshotsFrom, auditAfter Revision) error {
	// The horizon moves first, so that no reader trusts a snapshot with rows missing.
	if snapshotsFrom > h.horizon {
		var err error
		h.horizon, err = s.raiseHorizon(ctx, h.tenant, snapshotsFrom)
		if err != nil {
			return err
		}
	}
	// The log names every ended version, so they need no index.
	for page, err := range s.At(h.tenant, h.horizon).LogPages(ctx, h.collected) {
		if err != nil {
			return err
		}
		if err := s.eraseEndedVersions(ctx, h.tenant, page); err != nil {
			return err
		}
		last := page[len(page)-1]
		h.collected = last.Revision
		if last.More {
			h.collected = last.revisionBefore()
		}
		if err := s.raiseMark(ctx, h.tenant, "collected", h.collected); err != nil {
			return err
		}
	}
	through := min(auditAfter, h.collected)
	if through <= h.trimmed {
		return nil
	}
	err := s.erase(ctx, logTable, `tenant = ? AND revision > ? AND revision <= ?`, h.tenant, h.trimmed, through)
	if err != nil {
		return err
	}
	return s.raiseMark(ctx, h.tenant, "trimmed", through)
}

// raiseHorizon returns the new horizon. It leaves it in place during a bulk change,
// which still reads the revision that it began at.
func (s *Store) raiseHorizon(ctx context.Context, tenant TenantID, to Revision) (Revision, error) {
	var heads []Head
	err := s.db.Write(ctx,
		sqldb.Exec(`UPDATE veto_heads SET horizon = ? WHERE tenant = ? AND horizon < ? AND revision >= ? AND reserved = 0`,
			to, tenant, to, to),
		selectHeads(&heads, `WHERE tenant = ?`, tenant))
	head, err := first(heads, err, errTenantGone)
	return head.Horizon, err
}

// raiseMark moves a column of veto_heads forward, never back and never past the head.
func (s *Store) raiseMark(ctx context.Context, tenant TenantID, mark string, to Revision) error {
	return s.db.Write(ctx, sqldb.Exec(
		`UPDATE veto_heads SET `+mark+` = ? WHERE tenant = ? AND `+mark+` < ? AND revision >= ?`, to, tenant, to, to))
}

func (s *Store) eraseEndedVersions(ctx context.Context, tenant TenantID, page []Entry) error {
	var ended []identity
	var objects []string
	for _, entry := range page {
		objects = append(objects, changedObjects(entry.Changes)...)
		for _, change := range entry.Changes {
			if change.Before != nil {
				ended = append(ended, change.Before.Identity())
			}
		}
	}
	through := page[len(page)-1].Revision
	for some := range slices.Chunk(objects, upkeepRows) {
		err := s.db.Write(ctx, sqldb.Exec(`DELETE FROM `+objectsTable+` WHERE tenant = ? AND object = ? AND deleted <= ?`,
			tenant, some, through))
		if err != nil {
			return err
		}
	}
	for some := range slices.Chunk(ended, upkeepRows) {
		resources, relations, subjects := identityColumns(some)
		err := s.db.Write(ctx, sqldb.Exec(`DELETE FROM veto_tuples /*cockroach @veto_tuples_pkey */
			WHERE tenant = ? AND resource = ? AND relation = ? AND subject = ? AND created < ? AND deleted <= ?`,
			tenant, resources, relations, subjects, through, through))
		if err != nil {
			return err
		}
	}
	return nil
}
