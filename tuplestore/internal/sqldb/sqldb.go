// Package sqldb runs one dialect of SQL on SQLite, PostgreSQL and CockroachDB,
// with batching, timeouts and retries. It knows nothing of the tables.
package sqldb

import (
	"context"
	"errors"
	"fmt"
	"math"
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

// Lane is a pool of connections, which keeps one kind of work from taking those of another.
type Lane int

const (
	// Reading is for most reads.
	Reading Lane = iota
	// Urgent is for the tiny reads that keep a server up to date. It gives up early on a stall.
	Urgent
	// Admitting is for the tiny reads that a caller can cause before it is known.
	Admitting
	writing

	laneCount
)

// failure is what an error means for another attempt.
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
	hasTable(ctx context.Context, name string) (bool, error)
	classify(error) failure
	close()
}

// DB is an open database.
type DB struct {
	Kind    string
	driver  driver
	timeout time.Duration
	readers *fairShare // of the Reading lane; nil if there is only one connection
}

// Read runs statements outside a transaction. Each sees at least what the one before it saw.
func (db *DB) Read(ctx context.Context, lane Lane, statements ...Statement) error {
	if lane == Reading {
		return db.ReadFor(ctx, 0, statements...)
	}
	return db.read(ctx, lane, statements)
}

// ReadFor is Read in the Reading lane on behalf of a tenant. No tenant gets all of the lane's connections.
func (db *DB) ReadFor(ctx context.Context, tenant int64, statements ...Statement) error {
	if db.readers != nil {
		slow := slices.ContainsFunc(statements, func(s Statement) bool { return s.slow })
		user := shareUser{tenant: tenant, slow: slow}
		if err := db.readers.acquire(ctx, user, db.timeout); err != nil {
			return err
		}
		defer db.readers.release(user)
	}
	return db.read(ctx, Reading, statements)
}

func (db *DB) read(ctx context.Context, lane Lane, statements []Statement) error {
	return db.retry(ctx, db.patience(db.timeout/20), func() error { return db.driver.run(ctx, lane, statements) })
}

// Transact commits what body does. It runs body again after a failure, even
// one that leaves open whether the commit took effect: body must be repeatable.
func (db *DB) Transact(ctx context.Context, body func(Runner) error) error {
	return db.retry(ctx, db.patience(db.timeout/4), func() error { return db.driver.transact(ctx, body) })
}

// Write commits repeatable statements together.
func (db *DB) Write(ctx context.Context, statements ...Statement) error {
	return db.Transact(ctx, func(run Runner) error { return run(ctx, statements...) })
}

// Define runs repeatable DDL, which other servers may be running at the same time.
// Only ctx limits how long a step may take, or wait for the same step of another server.
// ALTER TABLE … ADD COLUMN IF NOT EXISTS works on SQLite too.
func (db *DB) Define(ctx context.Context, steps []string) error {
	limits := patience{outage: db.timeout, conflict: math.MaxInt64}
	return db.retry(ctx, limits, func() error { return db.driver.define(ctx, steps) })
}

// HasTable reports whether the table exists where Define would create it. It
// fails if statements would find a table of that name somewhere else instead.
func (db *DB) HasTable(ctx context.Context, name string) (found bool, err error) {
	err = db.retry(ctx, db.patience(db.timeout/20), func() (err error) {
		found, err = db.driver.hasTable(ctx, name)
		return err
	})
	return found, err
}

// Close waits for running statements and closes every connection.
func (db *DB) Close() { db.driver.close() }

// patience is for how long each kind of failure is retried.
type patience struct{ outage, conflict time.Duration }

// patience waits out a conflict for long enough that a stalled holder of a lock has been thrown out.
func (db *DB) patience(outage time.Duration) patience {
	return patience{outage: outage, conflict: 2 * db.timeout}
}

// retry repeats an attempt that failed for a passing reason, at least once.
func (db *DB) retry(ctx context.Context, limits patience, attempt func() error) error {
	var firstFailure time.Time
	for failures := 0; ; failures++ {
		err := attempt()
		if err == nil {
			return nil
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		var limit time.Duration
		switch db.driver.classify(err) {
		case permanent:
			return err
		case conflict:
			limit = limits.conflict
		case outage:
			limit = limits.outage
		}
		if failures == 0 {
			firstFailure = time.Now()
		} else if time.Since(firstFailure) > limit {
			return fmt.Errorf("%w: %w", ErrUnavailable, err)
		}
		longestPause := time.Millisecond << min(failures+1, 8)
		select {
		case <-time.After(rand.N(longestPause)):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
