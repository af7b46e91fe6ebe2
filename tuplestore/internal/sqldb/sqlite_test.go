package sqldb

import (
	"slices"
	"testing"
	"time"
)

func openMemory(t *testing.T, steps ...string) *DB {
	t.Helper()
	db, err := OpenMemory(time.Minute)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(db.Close)
	if err := db.Define(t.Context(), steps); err != nil {
		t.Fatal(err)
	}
	return db
}

func TestAddingAColumnIsRepeatableOnSQLite(t *testing.T) {
	const add = `ALTER TABLE t ADD COLUMN IF NOT EXISTS b BIGINT NOT NULL DEFAULT 7`
	db := openMemory(t, `CREATE TABLE t (a BIGINT)`, `INSERT INTO t VALUES (1)`, add, add, `/*cockroach not SQL */`)
	var found []int
	err := db.Read(t.Context(), Reading, Query(&found, Column, `SELECT b FROM t /*cockroach @t_pkey */`))
	if err != nil || !slices.Equal(found, []int{7}) {
		t.Errorf("got %v, %v; want the column's default", found, err)
	}
}
