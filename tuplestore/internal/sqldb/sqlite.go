package sqldb

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"time"

	"modernc.org/sqlite"
)

const (
	applicationID = 0x5665746f // "Veto", in the file's header
	sqliteBusy    = 5
	sqliteNotADB  = 26
)

var errForeignFile = errors.New("the file is not a Veto datastore; it was left as it is")

// sqliteDriver has a pool for each lane.
type sqliteDriver [writing + 1]*sql.DB

// OpenMemory opens an empty database that lives until it is closed.
func OpenMemory(timeout time.Duration) (*DB, error) {
	db, err := openPool(":memory:", 1) // a second connection would be a second database
	return &DB{SQLite, sqliteDriver{db, db, db}, timeout}, err
}

// OpenFile opens an SQLite file, unless it belongs to another program.
func OpenFile(ctx context.Context, path string, create bool, timeout time.Duration) (*DB, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	if err := prepareFile(path, create); err != nil {
		return nil, err
	}
	dsn := "file:" + (&url.URL{Path: filepath.ToSlash(path)}).EscapedPath() + "?mode=rw&_pragma=busy_timeout(1000)"
	var d sqliteDriver
	for lane, size := range [...]int{Reading: max(4, runtime.GOMAXPROCS(0)), Urgent: 2, writing: 1} {
		if Lane(lane) == writing {
			dsn += "&_pragma=synchronous(FULL)&_pragma=cache_size(-32768)"
		}
		if d[lane], err = openPool(dsn, size); err != nil {
			return nil, err // no pool has connected yet
		}
	}
	db := &DB{SQLite, d, timeout}
	if err := db.retry(ctx, 0, func() error { return d.claim(ctx) }); err != nil {
		d.close()
		return nil, err
	}
	return db, nil
}

func openPool(dsn string, size int) (*sql.DB, error) {
	db, err := sql.Open("sqlite", dsn)
	if err == nil {
		db.SetMaxOpenConns(size)
		db.SetMaxIdleConns(size)
	}
	return db, err
}

// prepareFile never opens a file that exists: closing it would drop the locks
// that SQLite holds on it elsewhere in this process.
func prepareFile(path string, create bool) error {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist) && create:
		var file *os.File
		if file, err = os.OpenFile(path, os.O_CREATE|os.O_WRONLY, 0o600); err == nil {
			return file.Close()
		}
	case err == nil && info.IsDir():
		return errors.New("it is a directory, not a file")
	case err == nil && (!info.Mode().IsRegular() || info.Size() == 1): // SQLite takes one byte for an empty database
		return errForeignFile
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}

// claim changes nothing before it knows that the file is ours or empty.
func (d sqliteDriver) claim(ctx context.Context) error {
	var owner, tables int
	err := d[writing].QueryRowContext(ctx, `SELECT application_id, (SELECT COUNT(*) FROM sqlite_schema) FROM pragma_application_id`).Scan(&owner, &tables)
	if sqliteCode(err) == sqliteNotADB || err == nil && owner != applicationID && (owner != 0 || tables > 0) {
		return errForeignFile
	}
	if err == nil && owner == 0 {
		_, err = d[writing].ExecContext(ctx, fmt.Sprintf("PRAGMA application_id = %d", applicationID))
	}
	if err == nil {
		_, err = d[writing].ExecContext(ctx, "PRAGMA journal_mode = WAL")
	}
	return err
}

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
	if err = body(run); err == nil {
		err = run(ctx, Exec("COMMIT"))
	}
	if err != nil {
		_ = run(context.Background(), Exec("ROLLBACK")) // fails if SQLite has rolled back by itself
	}
	return err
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

// run looks at ctx only between statements: interrupting one would cost the
// connection, and with it a database in memory.
func (c sqliteConn) run(ctx context.Context, statements ...Statement) error {
	resetAll(statements)
	for _, s := range statements {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := c.runOne(s); err != nil {
			return err
		}
	}
	return nil
}

var sqliteDialect = strings.NewReplacer("{rows}", "WHERE TRUE", "strpos(", "instr(")

func (c sqliteConn) runOne(s Statement) error {
	count := s.runs()
	if count == 0 {
		return nil
	}
	prepared, err := c.PrepareContext(context.Background(), sqliteDialect.Replace(forDialect(s.SQL, "sqlite")))
	if err != nil {
		return err
	}
	defer prepared.Close()
	for i := 0; i < count && err == nil; i++ {
		var rows *sql.Rows
		if s.scan == nil {
			_, err = prepared.Exec(s.argumentsOfRun(i)...)
		} else if rows, err = prepared.Query(s.argumentsOfRun(i)...); err == nil {
			err = errors.Join(s.consume(rows), rows.Close())
		}
	}
	return err
}
