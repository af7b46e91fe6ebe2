// Package tuplestore keeps tuples, schemas, their history and the audit in
// SQLite, PostgreSQL or CockroachDB.
//
// Each tenant has gapless revisions. [Store.Write] makes the next one, and
// [Store.At] reads any one within the retention. The store checks the form of a
// tuple but knows no schema: callers judge that inside the commit, through [Tx].
// Everything is safe for concurrent use, by several processes too, and retries
// passing failures by itself.
package tuplestore

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/binary"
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

// Errors to match with errors.Is.
var (
	// ErrInvalid is malformed input.
	ErrInvalid = errors.New("invalid input")
	// ErrNotFound is a tenant or key that does not exist.
	ErrNotFound = errors.New("not found")
	// ErrExists is a tenant's name that is taken.
	ErrExists = errors.New("already exists")
	// ErrTooOld is a revision that has been collected.
	ErrTooOld = errors.New("the revision is older than the retention")
	// ErrFuture is a revision beyond the tenant's head.
	ErrFuture = errors.New("the revision is in the future")
	// ErrUnavailable is a database that cannot be reached. Nothing was written.
	ErrUnavailable = sqldb.ErrUnavailable
	// ErrOutcomeUnknown is a write that may or may not have been committed.
	ErrOutcomeUnknown = errors.New("the write may or may not have been committed")
)

// Options configures a Store. The zero value works.
type Options struct {
	// Now is the clock for audit times, expiry and retention. The default is time.Now.
	Now func() time.Time
	// Timeout bounds one round trip to a database server. The default is 10s.
	Timeout time.Duration
	// MustExist refuses to create a new store.
	MustExist bool
	// Logger receives warnings. The default is slog.Default.
	Logger *slog.Logger
}

// Store is an open datastore.
type Store struct {
	db     *sqldb.DB
	clock  func() time.Time
	secret []byte

	mu         sync.Mutex
	queues     map[TenantID]*queue // a tenant is present while its committer runs
	closed     bool
	committers sync.WaitGroup
}

// Open opens the store at a file's path, a postgres:// URL or [Memory], and
// creates or migrates its tables. It refuses a file of another program and a
// store of a newer format. Its errors are one line and hold no password.
func Open(ctx context.Context, location string, options Options) (*Store, error) {
	s := &Store{clock: options.Now, queues: map[TenantID]*queue{}}
	if s.clock == nil {
		s.clock = time.Now
	}
	var err error
	timeout := cmp.Or(options.Timeout, 10*time.Second)
	switch scheme, rest, isURL := strings.Cut(location, "://"); {
	case location == Memory:
		s.db, err = sqldb.OpenMemory(timeout)
	case location == "" || strings.Contains(location, "password=") && !isURL || strings.HasPrefix(location, "postgres:") && !isURL:
		return nil, errors.New("datastore: want a file's path or a postgres:// URL")
	case !isURL:
		s.db, err = sqldb.OpenFile(ctx, location, !options.MustExist, timeout)
	case scheme == "postgres" || scheme == "postgresql" || scheme == "cockroachdb":
		s.db, err = sqldb.OpenPostgres(ctx, "postgres://"+rest, timeout, cmp.Or(options.Logger, slog.Default()))
		location = scheme + "://…"
		if u, err := url.Parse("postgres://" + rest); err == nil && !strings.Contains(u.Path+u.RawQuery+u.Fragment, "@") {
			location = scheme + "://" + u.Host + u.Path
		}
	default:
		return nil, fmt.Errorf("datastore: %s:// is not supported; want a file's path or a postgres:// URL", scheme)
	}
	if err == nil {
		if err = s.migrate(ctx, options.MustExist); err != nil {
			s.db.Close()
		}
	}
	if err != nil {
		return nil, explained{err, fmt.Sprintf("datastore %s: %s", location, strings.Join(strings.Fields(err.Error()), " "))}
	}
	return s, nil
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

// TenantID names a tenant for good: it is never reused.
type TenantID int64

// Revision counts a tenant's writes, from 0 for none.
type Revision int64

// Head is the newest state of a tenant.
type Head struct {
	Tenant TenantID
	// Epoch is random, and differs between stores and after [Store.Restored].
	Epoch    int64
	Revision Revision
	// WriteID is the ID of the revision's [Entry].
	WriteID int64
	// Horizon is the oldest revision that can be read.
	Horizon Revision
	// SchemaRevision and SchemaID are those of the current [Schema], or 0.
	SchemaRevision Revision
	SchemaID       int64
	// HadTuples tells whether a tuple was ever written.
	HadTuples bool
	// Seed is the marker last set by [Mutation].Seed.
	Seed string
}

func selectHeads(into *[]Head, where string, args ...any) sqldb.Statement {
	return sqldb.Query(into, func(h *Head) []any {
		return []any{&h.Tenant, &h.Epoch, &h.Revision, &h.WriteID, &h.Horizon, &h.SchemaRevision, &h.SchemaID, &h.HadTuples, &h.Seed}
	}, `SELECT tenant, (SELECT epoch FROM veto_store WHERE id = 1), revision, write_id, horizon, schema_revision, schema_id, had_tuples, seed FROM veto_heads `+where, args...)
}

// Head returns a tenant's head, which includes every write acknowledged before the call.
func (s *Store) Head(ctx context.Context, tenant TenantID) (Head, error) {
	var heads []Head
	err := s.db.Read(ctx, sqldb.Urgent, selectHeads(&heads, `WHERE tenant = ?`, tenant))
	return first(heads, err, errTenantGone)
}

// Heads returns the heads of all tenants, with one query.
func (s *Store) Heads(ctx context.Context) ([]Head, error) {
	var heads []Head
	err := s.db.Read(ctx, sqldb.Urgent, selectHeads(&heads, ""))
	return all(heads, err)
}

// selectRevisionsAt finds tenants and the revisions that were their heads at a time, if the log still has them.
func selectRevisionsAt(into *[][2]int64, tenants []int64, at time.Time) sqldb.Statement {
	return sqldb.Query(into, pair, `SELECT tenant, revision FROM veto_log WHERE tenant = ? AND written_at <= ?
		ORDER BY written_at DESC, revision DESC LIMIT 1`, tenants, at.UnixMicro()).Apart()
}

// RevisionAt returns the revision that was the head at a time, or the horizon if that is later.
func (s *Store) RevisionAt(ctx context.Context, tenant TenantID, at time.Time) (Revision, error) {
	var found [][2]int64
	var heads []Head
	err := s.read(ctx, selectRevisionsAt(&found, []int64{int64(tenant)}, at), selectHeads(&heads, `WHERE tenant = ?`, tenant))
	head, err := first(heads, err, errTenantGone)
	if err != nil || len(found) == 0 {
		return head.Horizon, err
	}
	return max(head.Horizon, Revision(found[0][1])), nil
}

func (s *Store) read(ctx context.Context, statements ...sqldb.Statement) error {
	return s.db.Read(ctx, sqldb.Reading, statements...)
}

func (s *Store) now() time.Time { return storedTime(s.clock()) }

var errTenantGone = explain(ErrNotFound, "the tenant does not exist")

// explained matches its cause but has a message of its own.
type explained struct {
	cause   error
	message string
}

func (e explained) Error() string { return e.message }
func (e explained) Unwrap() error { return e.cause }

func explain(cause error, format string, args ...any) error {
	return explained{cause, fmt.Sprintf(format, args...)}
}

func first[T any](rows []T, err, missing error) (row T, _ error) {
	if err != nil || len(rows) == 0 {
		return row, cmp.Or(err, missing)
	}
	return rows[0], nil
}

// all drops the rows that were read before a failure.
func all[T any](rows []T, err error) ([]T, error) {
	if err != nil {
		return nil, err
	}
	return rows, nil
}

func pair[T any](p *[2]T) []any { return []any{&p[0], &p[1]} }

func randomBytes(n int) []byte {
	bytes := make([]byte, n)
	rand.Read(bytes)
	return bytes
}

// randomID is positive, and never the default tenant's 1.
func randomID() int64 { return int64(binary.BigEndian.Uint64(randomBytes(8))>>2) + 2 }

// never is the zero time in microseconds. The tables hold NULL for it.
var never = time.Time{}.UnixMicro()

// micros scans a nullable column of microseconds into a time.
type micros struct{ into *time.Time }

func (m micros) Scan(value any) error {
	switch value := value.(type) {
	case nil:
		*m.into = time.Time{}
	case int64:
		*m.into = fromMicros(value)
	default:
		return fmt.Errorf("a stored time is a %T, not a number", value)
	}
	return nil
}

// column turns one field of each row into an argument of a statement.
func column[T any, V string | int64](rows []T, field func(*T) V) []V {
	values := make([]V, len(rows))
	for i := range rows {
		values[i] = field(&rows[i])
	}
	return values
}

// storable bounds a text and replaces what PostgreSQL would refuse.
func storable(text string, limit int) string {
	return strings.ReplaceAll(strings.ToValidUTF8(text[:min(len(text), limit)], "\uFFFD"), "\x00", "\uFFFD")
}
