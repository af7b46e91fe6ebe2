// Package tuplestore keeps tuples, schemas, their history and the audit in
// SQLite, PostgreSQL or CockroachDB.
//
// It is the engine's plumbing, and is not meant for applications: use packages
// engine and tuple. A write made here skips the schema, its rules and the actor.
//
// Each tenant has one rising sequence of revisions. [Store.Write] makes the next
// one, a [Bulk] makes one of any size, and [Store.At] reads any one within the
// retention. The store checks the form of a tuple but knows no schema: callers
// judge that inside the commit, through [Tx]. A Store is safe for concurrent use,
// by several processes too, and retries passing failures by itself.
package tuplestore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// Memory is the location of a private store that lasts until it is closed.
const Memory = ":memory:"

// Options configures a Store. The zero value works.
type Options struct {
	// Now is the clock for audit times, expiry and retention. The default is time.Now.
	Now func() time.Time
	// Timeout bounds one round trip to a database server. It is also how long a bulk
	// change may go without a sign of life before it counts as abandoned. The default is 10s.
	Timeout time.Duration
	// MustExist refuses to create a new store.
	MustExist bool
	// Logger receives warnings. The default is slog.Default.
	Logger *slog.Logger
}

// Store is an open datastore.
type Store struct {
	db      *sqldb.DB
	clock   func() time.Time
	timeout time.Duration
	// maxSilence is how long a bulk change may show no sign of life.
	maxSilence time.Duration
	secret     []byte

	mu         sync.Mutex
	queues     map[TenantID]*queue // a tenant is present while its committer runs
	closed     bool
	committers sync.WaitGroup

	bulkTurns  bulkTurns
	heartbeats heartbeatWatch
	sweeps     sweepTimes
}

// Open opens the store at a file's path, a postgres:// URL or [Memory], and
// creates or migrates its tables. It refuses a file of another program and a
// store of a newer format. Its errors are one line and hold no password.
func Open(ctx context.Context, location string, options Options) (*Store, error) {
	if err := checkLocation(location); err != nil {
		return nil, err
	}
	options.Timeout = cmp.Or(options.Timeout, 10*time.Second)
	options.Logger = cmp.Or(options.Logger, slog.Default())
	if options.Now == nil {
		options.Now = time.Now
	}
	db, err := openDatabase(ctx, location, options)
	if err != nil {
		return nil, openError(location, err)
	}
	s := &Store{db: db, clock: options.Now, timeout: options.Timeout, queues: map[TenantID]*queue{}}
	s.maxSilence = options.Timeout
	if err := s.migrate(ctx, options.MustExist); err != nil {
		db.Close()
		return nil, openError(location, err)
	}
	return s, nil
}

func checkLocation(location string) error {
	scheme, _, isURL := strings.Cut(location, "://")
	if isURL && !slices.Contains([]string{"postgres", "postgresql", "cockroachdb"}, scheme) {
		return fmt.Errorf("datastore: %s:// is not supported; want a file's path or a postgres:// URL", scheme)
	}
	// A mistyped connection string must not become the name of a new file.
	meantForServer := strings.Contains(location, "password=") || strings.HasPrefix(location, "postgres:")
	if location == "" || meantForServer && !isURL {
		return errors.New("datastore: want a file's path or a postgres:// URL")
	}
	return nil
}

func openDatabase(ctx context.Context, location string, options Options) (*sqldb.DB, error) {
	if location == Memory {
		return sqldb.OpenMemory(options.Timeout)
	}
	if _, rest, isURL := strings.Cut(location, "://"); isURL {
		return sqldb.OpenPostgres(ctx, "postgres://"+rest, options.Timeout, options.Logger)
	}
	return sqldb.OpenFile(ctx, location, !options.MustExist, options.Timeout)
}

func openError(location string, cause error) error {
	oneLine := strings.Join(strings.Fields(cause.Error()), " ")
	return explain(cause, "datastore %s: %s", withoutCredentials(location), oneLine)
}

func withoutCredentials(location string) string {
	scheme, rest, isURL := strings.Cut(location, "://")
	if !isURL {
		return location
	}
	// An @ after the host means that a password with special characters was split in the wrong place.
	parsed, err := url.Parse("postgres://" + rest)
	if err != nil || strings.Contains(parsed.Path+parsed.RawQuery+parsed.Fragment, "@") {
		return scheme + "://…"
	}
	return scheme + "://" + parsed.Host + parsed.Path
}

// Close finishes the writes that are under way and releases the database.
func (s *Store) Close() error {
	s.mu.Lock()
	s.closed = true
	s.mu.Unlock()
	s.committers.Wait()
	s.db.Close()
	return nil
}

// Kind is "sqlite", "postgres" or "cockroachdb".
func (s *Store) Kind() string { return s.db.Kind }

// Secret returns 32 random bytes that all servers of this store share, for signing.
func (s *Store) Secret() []byte { return slices.Clone(s.secret) }

// Restored gives the store a new epoch. A restored backup issues revision
// numbers a second time, and only the epoch tells them from the first.
func (s *Store) Restored(ctx context.Context) error {
	return s.db.Write(ctx, sqldb.Exec(`UPDATE veto_store SET epoch = ?`, randomID()))
}

func (s *Store) read(ctx context.Context, statements ...sqldb.Statement) error {
	return s.db.Read(ctx, sqldb.Reading, statements...)
}

func (s *Store) now() time.Time { return storedTime(s.clock()) }
