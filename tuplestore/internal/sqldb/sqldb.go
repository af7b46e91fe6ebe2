// Package sqldb runs one dialect of SQL on SQLite, PostgreSQL and CockroachDB,
// with batching, timeouts and retries. It knows nothing of the tables.
package sqldb

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"
)

// ErrUnavailable wraps a failure that retrying did not cure in time.
var ErrUnavailable = errors.New("the datastore is unavailable")

// The kinds of database.
const (
	SQLite    = "sqlite"
	Postgres  = "postgres"
	Cockroach = "cockroachdb"
)

// Statement is SQL with ? placeholders. If some arguments are []string or
// []int64, all of one length, it runs once for each index. An INSERT of that
// kind selects its values and has {rows} where a FROM clause would stand.
//
// Text for some databases only, such as an index hint, stands in a comment that
// names them: /*cockroach @index */ or /*sqlite,postgres LIMIT 1 */. It must hold no placeholder.
type Statement struct {
	SQL  string
	Args []any

	reset func() // forgets the rows of a failed attempt
	scan  func(Row) error
}

// Apart does nothing: a query with a LIMIT is always kept out of joins on CockroachDB.
func (s Statement) Apart() Statement { return s }

// Row is the current row of a result.
type Row interface{ Scan(into ...any) error }

// Exec is a statement without a result.
func Exec(sql string, args ...any) Statement { return Statement{SQL: sql, Args: args} }

// Query is a statement whose rows replace the contents of into. The fields
// function gives the destinations of one row's columns.
func Query[T any](into *[]T, fields func(*T) []any, sql string, args ...any) Statement {
	var row T
	destinations := fields(&row)
	return Statement{SQL: sql, Args: args, reset: func() { *into = (*into)[:0] }, scan: func(r Row) error {
		err := r.Scan(destinations...)
		*into = append(*into, row)
		return err
	}}
}

// Column is the fields function of a result with one column.
func Column[T any](value *T) []any { return []any{value} }

// Runner runs statements in order, in one round trip where it can.
type Runner func(context.Context, ...Statement) error

// Lane keeps one kind of work from taking the connections of another.
type Lane int

// The lanes. Urgent is for tiny reads, and gives up early on a stall.
const (
	Reading Lane = iota
	Urgent
	writing
)

type failure int

const (
	permanent failure = iota
	conflict          // another transaction was in the way
	outage            // the server or the connection went away
)

type driver interface {
	run(context.Context, Lane, []Statement) error
	transact(context.Context, func(Runner) error) error
	define(ctx context.Context, steps []string) error
	classify(error) failure
	close()
}

// DB is an open database.
type DB struct {
	Kind    string
	driver  driver
	timeout time.Duration
}

// Read runs statements outside a transaction. Each sees at least what the one before it saw.
func (db *DB) Read(ctx context.Context, lane Lane, statements ...Statement) error {
	return db.retry(ctx, db.timeout/20, func() error { return db.driver.run(ctx, lane, statements) })
}

// Transact commits what body does. It runs body again after a failure, even
// one that leaves open whether the commit took effect: body must be repeatable.
func (db *DB) Transact(ctx context.Context, body func(Runner) error) error {
	return db.retry(ctx, db.timeout/4, func() error { return db.driver.transact(ctx, body) })
}

// Write commits repeatable statements together.
func (db *DB) Write(ctx context.Context, statements ...Statement) error {
	return db.Transact(ctx, func(run Runner) error { return run(ctx, statements...) })
}

// Define runs repeatable DDL, which other servers may be running at the same time.
// ALTER TABLE … ADD COLUMN IF NOT EXISTS works on SQLite too.
func (db *DB) Define(ctx context.Context, steps []string) error {
	return db.retry(ctx, db.timeout, func() error { return db.driver.define(ctx, steps) })
}

// Close waits for running statements and closes every connection.
func (db *DB) Close() { db.driver.close() }

// retry waits out an outage for as long as its patience, and a conflict for
// long enough that a stalled holder of a lock has been thrown out.
func (db *DB) retry(ctx context.Context, patience time.Duration, attempt func() error) error {
	var firstFailure time.Time
	for failures := 0; ; failures++ {
		err := attempt()
		if err == nil {
			return nil
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		limit := patience
		switch db.driver.classify(err) {
		case permanent:
			return err
		case conflict:
			limit = 2 * db.timeout
		}
		if failures == 0 {
			firstFailure = time.Now()
		} else if time.Since(firstFailure) > limit {
			return fmt.Errorf("%w: %w", ErrUnavailable, err)
		}
		select {
		case <-time.After(rand.N(time.Millisecond << min(failures+1, 8))):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// runs returns how often the statement runs.
func (s Statement) runs() int {
	for _, arg := range s.Args {
		switch column := arg.(type) {
		case []string:
			return len(column)
		case []int64:
			return len(column)
		}
	}
	return 1
}

func (s Statement) argumentsOfRun(i int) []any {
	args := slices.Clone(s.Args)
	for n, arg := range args {
		switch column := arg.(type) {
		case []string:
			args[n] = column[i]
		case []int64:
			args[n] = column[i]
		}
	}
	return args
}

func resetAll(statements []Statement) {
	for _, s := range statements {
		if s.reset != nil {
			s.reset()
		}
	}
}

type result interface {
	Row
	Next() bool
	Err() error
}

func (s Statement) consume(rows result) error {
	for rows.Next() {
		if err := s.scan(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}
