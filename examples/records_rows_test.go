package examples_test

import (
	"database/sql"
	"testing"

	_ "modernc.org/sqlite"

	"github.com/veto/veto/engine"
)

// Veto has no tuple of any of these records: the table alone knows their owners and departments.
const recordsTable = `
	CREATE TABLE records (id TEXT PRIMARY KEY, owner_id TEXT, department_id TEXT);
	INSERT INTO records VALUES
		('r1', 'eve', 'sales'), ('r2', 'finn', 'sales'), ('r3', 'eve', 'support'), ('r4', 'gus', 'board'),
		('r5', 'finn', NULL)`

func TestRecordsOwnDepartmentAndAllRowsAsSQL(t *testing.T) {
	w := load(t, "records")
	db := must(sql.Open("sqlite", ":memory:"))
	defer db.Close()
	db.SetMaxOpenConns(1) // each connection would have a database of its own
	must(db.ExecContext(t.Context(), recordsTable))

	for subject, want := range map[string]string{
		"user:eve":    "r1,r3",       // her own
		"user:finn":   "r2,r5",       // his own, though one is in no department
		"user:clara":  "r1,r2",       // a department's
		"user:hana":   "r1,r2,r3",    // all but the sealed department's
		"user:audrey": "r1,r2,r3,r4", // all departments'
		"user:nobody": "",
	} {
		filter := must(w.LookupFilter(t.Context(), engine.FilterLookup{
			ResourceType: "record",
			Permission:   "view",
			Subject:      subject,
			Columns:      map[string]string{"owner": "owner_id", "unit": "department_id"},
			Dialect:      engine.DialectSQLite,
		}, engine.Options{}))
		var got sql.NullString
		query := "SELECT group_concat(id ORDER BY id) FROM records WHERE " + filter.SQL
		if err := db.QueryRowContext(t.Context(), query, filter.Args()...).Scan(&got); err != nil || got.String != want {
			t.Errorf("%s sees %q, want %q: %v", subject, got.String, want, err)
		}
	}

	// A check of one row gets the row's columns as contextual tuples.
	question := engine.Question{Resource: "record:r1", Permission: "view", Subject: "user:clara"}
	columns := engine.Options{Contextual: tuples("record:r1#unit@department:sales", "record:r1#owner@user:eve")}
	if !must(w.Check(t.Context(), question, columns)).Allowed {
		t.Error("clara may not view a row that the filter showed her")
	}
}
