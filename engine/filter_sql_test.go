package engine_test

import (
	"database/sql"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	_ "github.com/go-sql-driver/mysql"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	_ "modernc.org/sqlite"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/naive"
	"github.com/veto/veto/internal/testdb"
	"github.com/veto/veto/schema"
)

// idKind is one way in which an application may keep its ids.
type idKind struct {
	columnType string
	// inTable are the ids that its table can hold. lookalikes are only in tuples, and a database would take them for those.
	inTable, lookalikes []string
	// sqlTypes lists, by dialect, types for the columns. Those for text ignore case.
	sqlTypes map[engine.Dialect][]string
}

const someUUID = "0a1b2c3d-0000-4000-8000-00000000abc"

var textTypes = map[engine.Dialect][]string{
	engine.DialectPostgres: {"text COLLATE caseless", "varchar(300)"},
	engine.DialectMySQL:    {"varchar(300) COLLATE utf8mb4_general_ci", "varchar(300) COLLATE latin1_swedish_ci"},
	engine.DialectSQLite:   {"text COLLATE NOCASE", "text COLLATE RTRIM"},
}

var idKinds = map[string]idKind{
	"case": {"text", []string{"a", "A", "á", "a "}, []string{"Á", "𝐚"}, textTypes},
	"punctuation": {
		"text", []string{`o'x"`, `{a,b}`, `c\`, "NULL", "?$1"}, []string{`\"),(`}, textTypes,
	},
	"long": {
		"text", []string{strings.Repeat("x", 128), strings.Repeat("x", 129)}, []string{strings.Repeat("x", 1024)}, textTypes,
	},
	"bigint": {"bigint", []string{"7", "0", "-9007199254740993"},
		[]string{"007", "x", "-9007199254740992", "99999999999999999999"},
		map[engine.Dialect][]string{
			engine.DialectPostgres: {"bigint"},
			engine.DialectMySQL:    {"bigint"},
			engine.DialectSQLite:   {"integer"},
		}},
	"uuid": {"uuid", []string{someUUID + "d", someUUID + "e"},
		[]string{strings.ToUpper(someUUID) + "D", strings.ReplaceAll(someUUID, "-", "") + "e", "x"},
		map[engine.Dialect][]string{
			engine.DialectPostgres: {"uuid"},
			engine.DialectMySQL:    {"uuid", "char(36)"},
			engine.DialectSQLite:   {"text COLLATE NOCASE"},
		}},
}

func openApplicationDatabase(t *testing.T, dialect engine.Dialect) *sql.DB {
	var db *sql.DB
	var setup []string
	switch dialect {
	case engine.DialectPostgres:
		if testdb.External() {
			t.Skip("the collation that this makes is PostgreSQL's own")
		}
		config := must(pgx.ParseConfig(testdb.Postgres(t)))
		config.DefaultQueryExecMode = pgx.QueryExecModeDescribeExec // the table changes under the same statements
		db = stdlib.OpenDB(*config)
		setup = []string{"CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level1', deterministic = false)"}
	case engine.DialectMySQL:
		db = must(sql.Open("mysql", "root@unix("+testdb.MariaDB(t)+")/"))
		setup = []string{"CREATE DATABASE application", "USE application"}
	case engine.DialectSQLite:
		db = must(sql.Open("sqlite", ":memory:"))
	}
	db.SetMaxOpenConns(1)
	t.Cleanup(func() { noError(t, db.Close()) })
	for _, statement := range setup {
		must(db.ExecContext(t.Context(), statement))
	}
	return db
}

// tableRow is a row of the type ta. An empty column is NULL.
type tableRow struct{ id, up, user string }

// links returns the tuples that the row's columns stand for. No tuple can name an id with a space.
func (r tableRow) links(parentType string) (tuples []engine.Tuple) {
	if r.up != "" && !strings.Contains(r.up, " ") {
		tuples = append(tuples, engine.Tuple{Resource: "ta:" + r.id, Relation: "up", Subject: parentType + ":" + r.up})
	}
	if r.user != "" && !strings.Contains(r.user, " ") {
		tuples = append(tuples, engine.Tuple{Resource: "ta:" + r.id, Relation: "r1", Subject: "user:" + r.user})
	}
	return tuples
}

// application is a random world, and a table that keeps two relations of the type ta in columns.
type application struct {
	world      *naive.World
	tenant     *engine.Tenant
	parentType string
	rows       []tableRow
}

func newApplication(seed uint64, kind idKind) application {
	w := naive.NewWorld(seed)
	a := application{world: w, parentType: naive.Pick(w, "ta", "tb", "tb")}
	ids := slices.DeleteFunc(slices.Clone(kind.inTable), func(id string) bool { return strings.Contains(id, " ") })
	w.IDs = slices.Concat(ids, kind.lookalikes)
	w.MakeColumn("ta", "up", a.parentType)
	w.MakeColumn("ta", "r1", "user")
	w.Change(400)
	tuples := slices.DeleteFunc(w.Stored(), func(t engine.Tuple) bool {
		return strings.HasPrefix(t.Resource, "ta:") && (t.Relation == "up" || t.Relation == "r1")
	})
	values := append([]string{""}, kind.inTable...)
	for _, id := range ids {
		isParent := a.parentType == "ta" || slices.ContainsFunc(tuples, func(t engine.Tuple) bool {
			return t.Relation == "up" && strings.TrimSuffix(t.Subject, "#up") == "ta:"+id
		})
		for range 6 {
			row := tableRow{id, naive.Pick(w, values...), naive.Pick(w, values...)}
			a.rows = append(a.rows, row)
			if isParent {
				tuples = append(tuples, row.links(a.parentType)...)
				break
			}
		}
	}
	a.tenant = must(engine.Offline(must(schema.Compile("random", w.Schema())), tuples, func() time.Time { return naive.Now }))
	return a
}

func (a application) createTable(t *testing.T, db *sql.DB, dialect engine.Dialect, sqlType string) {
	// The second column has a name that PostgreSQL would read as a function without quotes.
	user, placeholders := "`user`", "(?, ?, ?, ?)"
	if dialect == engine.DialectPostgres {
		user, placeholders = `"user"`, "($1, $2, $3, $4)"
	}
	must(db.ExecContext(t.Context(), "DROP TABLE IF EXISTS docs"))
	create := fmt.Sprintf("CREATE TEMPORARY TABLE docs (n int, id %s, up_id %[1]s, %s %[1]s)", sqlType, user)
	must(db.ExecContext(t.Context(), create))
	must(db.ExecContext(t.Context(), "CREATE INDEX docs_up ON docs (up_id)"))
	for n, row := range a.rows {
		orNull := func(value string) sql.NullString { return sql.NullString{String: value, Valid: value != ""} }
		must(db.ExecContext(t.Context(), "INSERT INTO docs VALUES "+placeholders, n, row.id, orNull(row.up), orNull(row.user)))
	}
}

func selectRows(t *testing.T, db *sql.DB, query string, args []any) (numbers []int) {
	rows, err := db.QueryContext(t.Context(), query, args...)
	if err != nil {
		t.Fatalf("%s with %q: %v", query, args, err)
	}
	defer rows.Close()
	for rows.Next() {
		var n int
		noError(t, rows.Scan(&n))
		numbers = append(numbers, n)
	}
	noError(t, rows.Err())
	return numbers
}

// compare asks one random question, and returns how many rows it allowed and how many it did not.
func (a application) compare(t *testing.T, db *sql.DB, dialect engine.Dialect, columnType string) (int, int) {
	w := a.world
	q := engine.FilterLookup{
		ResourceType:   "ta",
		Permission:     naive.Pick(w, naive.Askable("ta")...),
		Subject:        "user:" + naive.Pick(w, w.IDs...),
		Columns:        map[string]string{"up": "d.up_id", "r1": "user"},
		Dialect:        dialect,
		FirstParameter: 2,
	}
	if w.IntN(2) == 0 {
		q.ColumnTypes = map[string]string{"id": columnType, "d.up_id": columnType, "user": columnType}
	}
	options := engine.Options{Context: w.Context()}
	filter := must(a.tenant.LookupFilter(t.Context(), q, options))

	var allowed, others []int
	for n, row := range a.rows {
		options.Contextual = row.links(a.parentType)
		question := engine.Question{Resource: "ta:" + row.id, Permission: q.Permission, Subject: q.Subject}
		if must(a.tenant.Check(t.Context(), question, options)).Allowed {
			allowed = append(allowed, n)
		} else {
			others = append(others, n)
		}
	}
	start := "SELECT n FROM docs d WHERE n >= ? AND "
	if dialect == engine.DialectPostgres {
		start = strings.Replace(start, "?", "$1", 1)
	}
	for negation, want := range map[string][]int{"": allowed, "NOT ": others} {
		if got := selectRows(t, db, start+negation+filter.SQL+" ORDER BY n", filter.Args(0)); !slices.Equal(got, want) {
			t.Fatalf("%+v: %s%s with %q selects %v, want %v of %q", q, negation, filter.SQL, filter.Parameters, got, want, a.rows)
		}
	}
	return len(allowed), len(others)
}

func TestFiltersSelectTheRowsThatCheckAllows(t *testing.T) {
	for _, dialect := range []engine.Dialect{engine.DialectPostgres, engine.DialectMySQL, engine.DialectSQLite} {
		t.Run(string(dialect), func(t *testing.T) {
			db := openApplicationDatabase(t, dialect)
			for name, kind := range idKinds {
				t.Run(name, func(t *testing.T) {
					allowed, others := 0, 0
					for seed := range 6 {
						a := newApplication(uint64(100*len(name)+seed), kind)
						sqlTypes := kind.sqlTypes[dialect]
						a.createTable(t, db, dialect, sqlTypes[seed%len(sqlTypes)])
						for range 20 {
							yes, no := a.compare(t, db, dialect, kind.columnType)
							allowed += yes
							others += no
						}
					}
					if allowed < 20 || others < 20 {
						t.Errorf("%d rows were allowed and %d were not, which shows too little", allowed, others)
					}
				})
			}
		})
	}
}
