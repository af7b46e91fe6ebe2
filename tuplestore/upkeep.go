package tuplestore

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/veto/veto/tuplestore/internal/sqldb"
)

const upkeepRows = 1000 // a transaction

var errNoneExpired = errors.New("no tuple has expired")

// Expire deletes the expired tuples of all tenants in ordinary revisions, and
// returns how many. Several servers may call it at once: each is audited once.
func (s *Store) Expire(ctx context.Context) (int, error) {
	const expiring = ` FROM veto_tuples /*sqlite INDEXED BY veto_tuples_by_expiry */ WHERE expires_at IS NOT NULL AND deleted IS NULL AND `
	var tenants []TenantID
	err := s.read(ctx, sqldb.Query(&tenants, sqldb.Column,
		`SELECT tenant FROM veto_heads h WHERE (SELECT expires_at`+expiring+`tenant = h.tenant AND expires_at <= ? ORDER BY expires_at LIMIT 1) IS NOT NULL`, s.now().UnixMicro()))
	if err != nil {
		return 0, err
	}
	expired := 0
	for len(tenants) > 0 {
		tenant := tenants[0]
		commit, err := s.Write(ctx, tenant, Origin{}, func(tx *Tx) (m Mutation, err error) {
			err = tx.run(ctx, sqldb.Query(&m.Deletes, tupleFields,
				`SELECT `+tupleColumns+expiring+`tenant = ? AND expires_at <= ? ORDER BY expires_at LIMIT ?`, tenant, tx.Now.UnixMicro(), upkeepRows))
			if err == nil && len(m.Deletes) == 0 {
				err = errNoneExpired
			}
			return m, err
		})
		if err != nil && !errors.Is(err, errNoneExpired) && !errors.Is(err, ErrNotFound) {
			return expired, err
		}
		if expired, tenants = expired+len(commit.Changes), tenants[1:]; len(commit.Changes) == upkeepRows {
			tenants = append(tenants, tenant)
		}
	}
	return expired, nil
}

// Retention says how long history is kept. Zero is for ever.
type Retention struct {
	// Snapshots is how long a revision can be read after the next one is written.
	Snapshots time.Duration
	// Audit is how long changes stay in the log: at least as long as Snapshots.
	Audit     time.Duration
	Decisions time.Duration
}

// Collect erases what is older than the retention, and the rows of deleted
// tenants. It works in short transactions, and several servers may call it at once.
func (s *Store) Collect(ctx context.Context, keep Retention) error {
	var tenants []history
	err := s.read(ctx, sqldb.Query(&tenants, func(h *history) []any { return []any{&h.tenant, &h.horizon, &h.collected, &h.trimmed} },
		`SELECT tenant, horizon, collected, trimmed FROM veto_heads`))
	if err != nil {
		return err
	}
	snapshotsFrom, err := s.revisionsAgo(ctx, tenants, keep.Snapshots)
	if err != nil {
		return err
	}
	auditAfter, err := s.revisionsAgo(ctx, tenants, keep.Audit)
	if err != nil {
		return err
	}
	var ids []TenantID
	for _, h := range tenants {
		// These two mean that another server got there first, or that the tenant has just been deleted.
		if failure := s.collectHistory(ctx, h, snapshotsFrom[h.tenant], auditAfter[h.tenant]); !errors.Is(failure, ErrTooOld) && !errors.Is(failure, ErrNotFound) {
			err = errors.Join(err, failure)
		}
		if ids = append(ids, h.tenant); errors.Is(err, ErrUnavailable) || ctx.Err() != nil {
			return errors.Join(err, ctx.Err())
		}
	}
	if keep.Decisions > 0 {
		err = errors.Join(err, s.eraseDecisions(ctx, ids, s.now().Add(-keep.Decisions).UnixMicro()))
	}
	return errors.Join(err, s.eraseDeletedTenants(ctx))
}

// revisionsAgo returns the heads of that long ago. For a retention of zero there are none.
func (s *Store) revisionsAgo(ctx context.Context, tenants []history, retention time.Duration) (map[TenantID]Revision, error) {
	revisions := map[TenantID]Revision{}
	if retention <= 0 {
		return revisions, nil
	}
	for ids := range slices.Chunk(column(tenants, func(h *history) int64 { return int64(h.tenant) }), upkeepRows) {
		var found [][2]int64
		if err := s.read(ctx, selectRevisionsAt(&found, ids, s.now().Add(-retention))); err != nil {
			return nil, err
		}
		for _, row := range found {
			revisions[TenantID(row[0])] = Revision(row[1])
		}
	}
	return revisions, nil
}

// history is how far one tenant's collection has come.
type history struct {
	tenant                      TenantID
	horizon, collected, trimmed Revision
}

func (s *Store) collectHistory(ctx context.Context, h history, snapshotsFrom, auditAfter Revision) error {
	advance := func(mark string, to Revision) error {
		return s.db.Write(ctx, sqldb.Exec(`UPDATE veto_heads SET `+mark+` = ? WHERE tenant = ? AND `+mark+` < ? AND revision >= ?`, to, h.tenant, to, to))
	}
	if snapshotsFrom > h.horizon { // first, so that no reader trusts a snapshot with rows missing
		if err := advance("horizon", snapshotsFrom); err != nil {
			return err
		}
		h.horizon = snapshotsFrom
	}
	for h.collected < h.horizon { // the log names every ended row, so they need no index
		entries, err := s.At(h.tenant, h.horizon).Log(ctx, h.collected)
		if err != nil {
			return err
		}
		var ended []Tuple
		for _, entry := range entries {
			before, _ := entry.Undo()
			ended, h.collected = append(ended, before...), entry.Revision
		}
		for rows := range slices.Chunk(ended, upkeepRows) {
			err := s.db.Write(ctx, sqldb.Exec(`DELETE FROM veto_tuples WHERE tenant = ? AND resource = ? AND relation = ? AND subject = ? AND created < ? AND deleted <= ?`, h.tenant,
				column(rows, func(t *Tuple) string { return t.Resource }), column(rows, func(t *Tuple) string { return t.Relation }),
				column(rows, func(t *Tuple) string { return t.Subject }), h.collected, h.collected))
			if err != nil {
				return err
			}
		}
		if err := advance("collected", h.collected); err != nil {
			return err
		}
	}
	if through := min(auditAfter, h.collected); through > h.trimmed {
		if err := s.erase(ctx, "veto_log", "revision, part", `tenant = ? AND revision > ? AND revision <= ?`, h.tenant, h.trimmed, through); err != nil {
			return err
		}
		return advance("trimmed", through)
	}
	return nil
}

func (s *Store) eraseDecisions(ctx context.Context, tenants []TenantID, before int64) error {
	const old = `bucket = ? AND tenant = ? AND decided_at < ?`
	var ids []int64
	for _, tenant := range tenants {
		ids = append(ids, slices.Repeat([]int64{int64(tenant)}, len(buckets))...)
	}
	var found [][2]int64
	err := s.read(ctx, sqldb.Query(&found, pair, `SELECT bucket, tenant FROM veto_decisions WHERE `+old+` LIMIT 1`, slices.Repeat(buckets, len(tenants)), ids, before))
	for i := 0; i < len(found) && err == nil; i++ {
		err = s.erase(ctx, "veto_decisions", "decided_at, id", old, found[i][0], found[i][1], before)
	}
	return err
}

func (s *Store) eraseDeletedTenants(ctx context.Context) error {
	var tenants []TenantID
	if err := s.read(ctx, sqldb.Query(&tenants, sqldb.Column, `SELECT tenant FROM veto_tenants WHERE deleted_at IS NOT NULL`)); err != nil || len(tenants) == 0 {
		return err
	}
	tables := [][2]string{{"veto_tuples", "resource, relation, subject, created"}, {"veto_log", "revision, part"}, {"veto_schemas", "revision"}, {"veto_keys", "id"}}
	for _, tenant := range tenants {
		for _, table := range tables {
			if err := s.erase(ctx, table[0], table[1], `tenant = ?`, tenant); err != nil {
				return err
			}
		}
		if err := s.eraseDecisions(ctx, []TenantID{tenant}, math.MaxInt64); err != nil {
			return err
		}
		// The tenant's own row stays a while, because servers may still flush decisions for it.
		if err := s.db.Write(ctx, sqldb.Exec(`DELETE FROM veto_tenants WHERE tenant = ? AND deleted_at < ?`, tenant, s.now().Add(-10*time.Minute).UnixMicro())); err != nil {
			return err
		}
	}
	return nil
}

// erase deletes the rows that meet a condition, a range of the key at a time.
func (s *Store) erase(ctx context.Context, table, key, where string, args ...any) error {
	width := strings.Count(key, ",") + 1
	beyond, through, after := "", ` AND (`+key+`) <= (`+placeholders(width)+`)`, []any{}
	for {
		var keys [][4]any
		err := s.read(ctx, sqldb.Query(&keys, func(k *[4]any) []any { return []any{&k[0], &k[1], &k[2], &k[3]}[:width] },
			`SELECT `+key+` FROM `+table+` WHERE `+where+beyond+` ORDER BY `+key+` LIMIT ?`, slices.Concat(args, after, []any{upkeepRows})...))
		if err != nil || len(keys) == 0 {
			return err
		}
		last := keys[len(keys)-1][:width]
		if err := s.db.Write(ctx, sqldb.Exec(`DELETE FROM `+table+` WHERE `+where+beyond+through, slices.Concat(args, after, last)...)); err != nil {
			return err
		}
		beyond, after = ` AND (`+key+`) > (`+placeholders(width)+`)`, last
	}
}
