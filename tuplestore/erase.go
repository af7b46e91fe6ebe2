package tuplestore

import (
	"context"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// deletedTenantGrace is how long a deleted tenant's own row stays, because servers may still flush decisions for it.
const deletedTenantGrace = 10 * time.Minute

// erasable is a table whose rows are erased a range of the key at a time.
type erasable struct {
	name string
	// key is the columns of the primary key that follow the tenant.
	key []string
	// rowsAtOnce keeps a transaction small.
	rowsAtOnce int
}

var (
	logTable       = erasable{"veto_log", []string{"revision", "part"}, 100} // a row can hold 512 KiB
	decisionsTable = erasable{"veto_decisions", []string{"decided_at", "id"}, upkeepRows}

	// tenantTables are erased with their tenant, besides its decisions.
	tenantTables = []erasable{
		{"veto_tuples", []string{"resource", "relation", "subject", "created"}, upkeepRows},
		logTable,
		{"veto_objects", []string{"object", "created"}, 100}, // a record can hold 16 KiB
		{"veto_schemas", []string{"revision"}, 10},           // a row can hold 4 MiB
		{"veto_keys", []string{"id"}, upkeepRows},
	}
)

func (s *Store) eraseDecisions(ctx context.Context, tenants []TenantID, before int64) error {
	const old = `bucket = ? AND tenant = ? AND decided_at < ?`
	var tenantOfRun []int64
	for _, tenant := range tenants {
		tenantOfRun = append(tenantOfRun, slices.Repeat([]int64{int64(tenant)}, len(buckets))...)
	}
	bucketOfRun := slices.Repeat(buckets, len(tenants))
	var found [][2]int64
	err := s.read(ctx, sqldb.Query(&found, pair,
		`SELECT bucket, tenant FROM veto_decisions /*cockroach @veto_decisions_pkey */ WHERE `+old+` LIMIT 1`,
		bucketOfRun, tenantOfRun, before))
	if err != nil {
		return err
	}
	for _, row := range found {
		if err := s.erase(ctx, decisionsTable, old, row[0], row[1], before); err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) eraseDeletedTenants(ctx context.Context) error {
	var tenants []TenantID
	err := s.read(ctx, sqldb.Query(&tenants, sqldb.Column, `SELECT tenant FROM veto_tenants WHERE deleted_at IS NOT NULL`))
	if err != nil {
		return err
	}
	for _, tenant := range tenants {
		if err := s.eraseTenant(ctx, tenant); err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) eraseTenant(ctx context.Context, tenant TenantID) error {
	// This comes first, so that a bulk change that is still running can stage nothing more.
	if err := s.db.Write(ctx, sqldb.Exec(`DELETE FROM veto_bulk_changes WHERE tenant = ?`, tenant)); err != nil {
		return err
	}
	for _, table := range tenantTables {
		if err := s.erase(ctx, table, `tenant = ?`, tenant); err != nil {
			return err
		}
	}
	if err := s.eraseDecisions(ctx, []TenantID{tenant}, math.MaxInt64); err != nil {
		return err
	}
	deletedBefore := s.now().Add(-deletedTenantGrace).UnixMicro()
	return s.db.Write(ctx, sqldb.Exec(`DELETE FROM veto_tenants WHERE tenant = ? AND deleted_at < ?`, tenant, deletedBefore))
}

// erase deletes the rows that meet a condition, in the order of their key.
func (s *Store) erase(ctx context.Context, table erasable, where string, args ...any) error {
	from := table.name + ` /*cockroach @` + table.name + `_pkey */`
	key := strings.Join(table.key, ", ")
	keyValues := `(` + placeholders(len(table.key)) + `)`
	type anyKey [4]any // as wide as the widest key
	fields := func(k *anyKey) []any { return []any{&k[0], &k[1], &k[2], &k[3]}[:len(table.key)] }

	left, leftArgs := where, args
	for {
		var keys []anyKey
		err := s.read(ctx, sqldb.Query(&keys, fields, `SELECT `+key+` FROM `+from+` WHERE `+left+` ORDER BY `+key+` LIMIT ?`,
			slices.Concat(leftArgs, []any{table.rowsAtOnce})...))
		if err != nil || len(keys) == 0 {
			return err
		}
		last := keys[len(keys)-1][:len(table.key)]
		err = s.db.Write(ctx, sqldb.Exec(`DELETE FROM `+from+` WHERE `+left+` AND (`+key+`) <= `+keyValues,
			slices.Concat(leftArgs, last)...))
		if err != nil {
			return err
		}
		// Going on after the last key spares CockroachDB from stepping over the deleted rows.
		left = where + ` AND (` + key + `) > ` + keyValues
		leftArgs = slices.Concat(args, last)
	}
}
