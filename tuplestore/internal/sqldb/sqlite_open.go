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
	"runtime"
	"time"
)

const applicationID = 0x5665746f // "Veto", in the file's header

var errForeignFile = errors.New("the file is not a Veto datastore; it was left as it is")

// OpenMemory opens an empty database that lives until it is closed.
func OpenMemory(timeout time.Duration) (*DB, error) {
	pool, err := openPool(":memory:", 1) // a second connection would be a second database
	if err != nil {
		return nil, err
	}
	var d sqliteDriver
	for lane := range d {
		d[lane] = pool
	}
	return &DB{Kind: SQLite, driver: d, timeout: timeout}, nil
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
	escaped := (&url.URL{Path: filepath.ToSlash(path)}).EscapedPath()
	sizes := [laneCount]int{Reading: max(4, runtime.GOMAXPROCS(0)), Urgent: 2, Admitting: 2, writing: 1}
	var d sqliteDriver
	for lane := range laneCount {
		dsn := "file:" + escaped + "?mode=rw&_pragma=busy_timeout(1000)"
		if lane == writing {
			dsn += "&_pragma=synchronous(FULL)&_pragma=cache_size(-32768)"
		}
		d[lane], err = openPool(dsn, sizes[lane])
		if err != nil {
			return nil, err // no pool has connected yet
		}
	}
	db := &DB{Kind: SQLite, driver: d, timeout: timeout, readers: newFairShare(sizes[Reading])}
	if err := db.retry(ctx, db.patience(0), func() error { return d.claim(ctx) }); err != nil {
		d.close()
		return nil, err
	}
	return db, nil
}

func openPool(dsn string, size int) (*sql.DB, error) {
	pool, err := sql.Open("sqlite", dsn)
	if err != nil {
		return nil, err
	}
	pool.SetMaxOpenConns(size)
	pool.SetMaxIdleConns(size)
	return pool, nil
}

// prepareFile never opens a file that exists: closing it would drop the locks
// that SQLite holds on it elsewhere in this process.
func prepareFile(path string, create bool) error {
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) && create {
		file, err := os.OpenFile(path, os.O_CREATE|os.O_WRONLY, 0o600)
		if err != nil {
			return withoutPath(err)
		}
		return file.Close()
	}
	switch {
	case err != nil:
		return withoutPath(err)
	case info.IsDir():
		return errors.New("it is a directory, not a file")
	case !info.Mode().IsRegular(), info.Size() == 1: // SQLite takes one byte for an empty database
		return errForeignFile
	}
	return nil
}

// withoutPath drops the path from an error, because the caller names it already.
func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}

// claim marks the file as Veto's. It changes nothing before it knows that the file is ours or empty.
func (d sqliteDriver) claim(ctx context.Context) error {
	const inspect = `SELECT application_id, (SELECT COUNT(*) FROM sqlite_schema) FROM pragma_application_id`
	var owner, tables int
	err := d[writing].QueryRowContext(ctx, inspect).Scan(&owner, &tables)
	if sqliteCode(err) == sqliteNotADatabase {
		return errForeignFile
	}
	if err != nil {
		return err
	}
	if owner != applicationID {
		if owner != 0 || tables > 0 {
			return errForeignFile
		}
		if _, err := d[writing].ExecContext(ctx, fmt.Sprintf("PRAGMA application_id = %d", applicationID)); err != nil {
			return err
		}
	}
	_, err = d[writing].ExecContext(ctx, "PRAGMA journal_mode = WAL")
	return err
}
