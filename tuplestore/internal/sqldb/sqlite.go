package sqldb

import (
	"context"
	"database/sql"
	"errors"
	"regexp"
	"strings"

	"modernc.org/sqlite"
)

// SQLite's result codes.
const (
	sqliteBusy         = 5
	sqliteNotADatabase = 26
)

// sqliteDriver has a pool for each lane.
type sqliteDriver [laneCount]*sql.DB

func (d sqliteDriver) run(ctx context.Context, lane Lane, statements []Statement) error {
	conn, err := d[lane].Conn(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	return sqliteConn{conn}.run(ctx, statements...)
}

func (d sqliteDriver) transact(ctx context.Context, body func(Runner) error) error {
	conn, err := d[writing].Conn(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	run := sqliteConn{conn}.run
	if err := run(ctx, Exec("BEGIN IMMEDIATE")); err != nil {
		return err
	}
	err = body(run)
	if err == nil {
		err = run(ctx, Exec("COMMIT"))
	}
	if err != nil {
		_ = run(context.Background(), Exec("ROLLBACK")) // fails if SQLite has rolled back by itself
	}
	return err
}

func (d sqliteDriver) hasTable(ctx context.Context, name string) (bool, error) {
	var found []int
	err := d.run(ctx, Reading, []Statement{Query(&found, Column, `SELECT 1 FROM sqlite_schema WHERE name = ?`, name)})
	return len(found) > 0, err
}

func (d sqliteDriver) define(ctx context.Context, steps []string) error {
	return d.transact(ctx, func(run Runner) error {
		for _, step := range steps {
			if err := defineInSQLite(ctx, run, step); err != nil {
				return err
			}
		}
		return nil
	})
}

var addColumn = regexp.MustCompile(`^\s*ALTER TABLE (\w+)\s+ADD COLUMN IF NOT EXISTS (\w+)`)

// defineInSQLite makes up for the IF NOT EXISTS that SQLite's ADD COLUMN lacks.
func defineInSQLite(ctx context.Context, run Runner, step string) error {
	step = forDialect(step, "sqlite")
	if strings.TrimSpace(step) == "" {
		return nil
	}
	match := addColumn.FindStringSubmatch(step)
	if match == nil {
		return run(ctx, Exec(step))
	}
	var found []int
	err := run(ctx, Query(&found, Column, `SELECT 1 FROM pragma_table_info(?) WHERE name = ?`, match[1], match[2]))
	if err != nil || len(found) > 0 {
		return err
	}
	return run(ctx, Exec(strings.Replace(step, " IF NOT EXISTS", "", 1)))
}

func (sqliteDriver) classify(err error) failure {
	if sqliteCode(err) == sqliteBusy {
		return conflict
	}
	return permanent
}

func sqliteCode(err error) int {
	if e, ok := errors.AsType[*sqlite.Error](err); ok {
		return e.Code() & 0xff
	}
	return 0
}

func (d sqliteDriver) close() {
	for _, pool := range d {
		pool.Close()
	}
}

type sqliteConn struct{ *sql.Conn }

func (c sqliteConn) run(ctx context.Context, statements ...Statement) error {
	resetAll(statements)
	for _, s := range statements {
		if err := c.runStatement(ctx, s); err != nil {
			return err
		}
	}
	return nil
}

var sqliteSpelling = strings.NewReplacer("{rows}", "WHERE TRUE", "strpos(", "instr(")

// runStatement looks at ctx before each run, and lets it interrupt only a slow
// query: watching ctx costs a goroutine, which is more than a point lookup does.
func (c sqliteConn) runStatement(ctx context.Context, s Statement) error {
	runs := s.runs()
	if runs == 0 {
		return ctx.Err()
	}
	text := sqliteSpelling.Replace(forDialect(s.SQL, "sqlite"))
	interrupt := context.Background()
	if s.slow {
		// The driver can interrupt a query only up to its first row, so all the work must come before that.
		text = "WITH found AS MATERIALIZED (" + text + ") SELECT * FROM found"
		interrupt = ctx
	}
	prepared, err := c.PrepareContext(context.Background(), text)
	if err != nil {
		return err
	}
	defer prepared.Close()
	for i := range runs {
		if err := ctx.Err(); err != nil {
			return err
		}
		if s.scan == nil {
			if _, err := prepared.Exec(s.argumentsOfRun(i)...); err != nil {
				return err
			}
			continue
		}
		rows, err := prepared.QueryContext(interrupt, s.argumentsOfRun(i)...)
		if err != nil {
			return err
		}
		if err := errors.Join(s.consume(cancellableRows{rows, ctx}), rows.Close()); err != nil {
			return err
		}
	}
	return nil
}

// cancellableRows ends a long result when its context does.
type cancellableRows struct {
	*sql.Rows
	ctx context.Context
}

func (r cancellableRows) Scan(into ...any) error {
	if err := r.ctx.Err(); err != nil {
		return err
	}
	return r.Rows.Scan(into...)
}
