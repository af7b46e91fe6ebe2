package sqldb

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/cockroachdb/cockroach-go/v2/crdb"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

// The SQLSTATE codes that need more than a retry.
const (
	lockTimeout         = "55P03"
	readOnlyTransaction = "25006"
)

// postgresDriver serves CockroachDB too.
type postgresDriver struct {
	batcher
	pools      [laneCount]*pgxpool.Pool
	timeout    time.Duration
	searchPath string // from the URL
	log        *slog.Logger
}

// withSession lends a connection of the lane to work.
func (d *postgresDriver) withSession(ctx context.Context, lane Lane, work func(*session) error) error {
	timeout := d.timeout
	if lane == Urgent {
		timeout /= 5
	}
	waiting, cancel := context.WithTimeout(ctx, timeout)
	conn, err := d.pools[lane].Acquire(waiting)
	cancel()
	if err != nil {
		return err
	}
	s := d.session(conn.Conn())
	s.timeout = timeout
	err = work(s)
	if refusesLookupJoin(err) && !d.joinRefused.Swap(true) {
		d.log.Warn("CockroachDB refused a lookup join, so reads of many tuples will be slower", "error", err)
	}

	lost := s.conn.IsClosed()
	if lost {
		conn.Hijack() // frees its place now, where the pool would wait for a stalled peer to say goodbye
	} else {
		conn.Release()
	}
	// If this connection broke, the others most likely did too. If its server has stopped
	// taking writes, another host may be the primary now, and the readers must move as well.
	if lost && ctx.Err() == nil || sqlState(err) == readOnlyTransaction {
		for _, pool := range d.pools {
			pool.Reset()
		}
	}
	return err
}

func (d *postgresDriver) run(ctx context.Context, lane Lane, statements []Statement) error {
	return d.withSession(ctx, lane, func(s *session) error { return s.run(ctx, statements...) })
}

func (d *postgresDriver) transact(ctx context.Context, body func(Runner) error) error {
	return d.withSession(ctx, writing, func(s *session) error {
		if err := s.Exec(ctx, "BEGIN"); err != nil {
			return err
		}
		if d.cockroach {
			err := crdb.ExecuteInTx(crdb.WithMaxRetries(ctx, 10), s, func() error { return body(s.run) })
			if err != nil {
				return err
			}
			return s.commitErr
		}
		err := body(s.run)
		if err == nil {
			return s.Commit(ctx)
		}
		if s.Rollback(ctx) == nil && sqlState(err) == lockTimeout {
			// Its error is ignored, because the retry shows whether it helped.
			_ = s.run(ctx, Exec(endStalledWriters, writerName, d.timeout.Milliseconds()))
		}
		return err
	})
}

// None of PostgreSQL's timeouts ends a session that stalls in the middle of a
// batch, so a writer that waits for its lock does. Its client has given up by then.
const endStalledWriters = `SELECT pg_terminate_backend(pid) FROM pg_stat_activity
	WHERE application_name = ? AND datname = current_database() AND usename = current_user AND backend_xid IS NOT NULL
	AND wait_event IN ('ClientRead', 'ClientWrite') AND state_change < now() - ? * INTERVAL '1 millisecond'`

// creationRaces are how IF NOT EXISTS fails while another server creates the same thing.
var creationRaces = []string{"23505", "42P07", "42701", "42710"}

// define uses no transaction, because CockroachDB's DDL is not atomic in one.
//
// A step has no time limit, since building an index takes as long as the table
// is large. It keeps the limit on waiting for a lock, because all other users of
// the table queue up behind a step that waits.
func (d *postgresDriver) define(ctx context.Context, steps []string) error {
	connecting, cancel := context.WithTimeout(ctx, d.timeout)
	pooled, err := d.pools[writing].Acquire(connecting)
	cancel()
	if err != nil {
		return err
	}
	conn := pooled.Hijack() // so that no write gets a session without a time limit
	defer conn.Close(ctx)
	if err := d.session(conn).Exec(ctx, "SET statement_timeout = 0"); err != nil {
		return err
	}
	for _, step := range steps {
		step = forDialect(step, d.dialect())
		if strings.TrimSpace(step) == "" {
			continue
		}
		_, err := conn.Exec(ctx, step)
		if slices.Contains(creationRaces, sqlState(err)) {
			// The other server has finished by now, so a second failure is no race.
			_, err = conn.Exec(ctx, step)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (d *postgresDriver) hasTable(ctx context.Context, name string) (bool, error) {
	var current, holders []string
	err := d.run(ctx, Reading, []Statement{
		Query(&current, Column, `SELECT COALESCE(current_schema(), '')`),
		Query(&holders, Column, `SELECT table_schema FROM information_schema.tables
			WHERE table_name = ? AND table_schema = ANY (current_schemas(FALSE))`, name),
	})
	if err != nil || len(holders) == 0 {
		return false, err
	}
	if !slices.Contains(holders, current[0]) {
		return false, fmt.Errorf("the search path begins with the schema %q, but leads on to the tables in %q; "+
			"add search_path=%[1]s to the URL for a separate store, or search_path=%[2]s for that one",
			current[0], holders[0])
	}
	return true, nil
}

// outageStates are the SQLSTATE codes and classes of a server that cannot work just now.
var outageStates = []string{
	"08",    // the connection failed
	"25P03", // the transaction was idle for too long
	"53",    // out of disk, memory or connections
	"57014", // the statement was cancelled, or timed out
	"57P",   // the server is stopping or starting
	"58030", // its disk failed
	"58C00", // CockroachDB: a range has lost its replicas
	"58C01", // CockroachDB: one node cannot reach another
	"XXC02", // CockroachDB: throttled for want of a licence
	readOnlyTransaction,
}

// outageErrors are the same without a code.
var outageErrors = []error{
	io.EOF, io.ErrUnexpectedEOF, errUnreplicated,
	pgconn.ErrConnClosed, pgconn.ErrReadOnlyConnection, pgconn.ErrStandbyConnection,
}

func (*postgresDriver) classify(err error) failure {
	state := sqlState(err)
	if strings.HasPrefix(state, "40") || state == lockTimeout || refusesLookupJoin(err) {
		return conflict
	}
	if slices.ContainsFunc(outageStates, func(prefix string) bool { return strings.HasPrefix(state, prefix) }) {
		return outage
	}
	if state != "" {
		return permanent
	}
	_, network := errors.AsType[net.Error](err) // timeouts too
	known := slices.ContainsFunc(outageErrors, func(target error) bool { return errors.Is(err, target) })
	if network || known || pgconn.SafeToRetry(err) {
		return outage
	}
	return permanent
}

// refusesLookupJoin recognises CockroachDB's error for a hint that it cannot follow, which has no code of its own.
func refusesLookupJoin(err error) bool {
	e, ok := errors.AsType[*pgconn.PgError](err)
	return ok && strings.Contains(e.Message, "conforming to the LOOKUP JOIN hint")
}

func sqlState(err error) string {
	if e, ok := errors.AsType[*pgconn.PgError](err); ok {
		return e.Code
	}
	return ""
}

func (d *postgresDriver) close() {
	for _, pool := range d.pools {
		if pool != nil {
			pool.Close()
		}
	}
}

// session bounds each round trip on one connection. It is also a crdb.Tx.
type session struct {
	*batcher
	conn      *pgx.Conn
	timeout   time.Duration
	commitErr error // kept because cockroach-go drops it
}

func (d *postgresDriver) session(conn *pgx.Conn) *session {
	return &session{batcher: &d.batcher, conn: conn, timeout: d.timeout}
}

func (s *session) run(ctx context.Context, statements ...Statement) error {
	batch := s.batch(statements)
	if batch.Len() == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	return s.conn.SendBatch(ctx, batch).Close()
}

func (s *session) Exec(ctx context.Context, sql string, args ...any) error {
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	_, err := s.conn.Exec(ctx, sql, args...)
	return err
}

func (s *session) Commit(ctx context.Context) error {
	s.commitErr = s.commit(ctx)
	return s.commitErr
}

func (s *session) commit(ctx context.Context) error {
	if s.conn.PgConn().TxStatus() == 'E' && !s.conn.IsClosed() { // COMMIT would roll back and report success
		return errors.Join(errors.New("the transaction was aborted"), s.Rollback(ctx))
	}
	notes := s.conn.PgConn().CustomData()
	delete(notes, unreplicatedNote)
	err := s.Exec(ctx, "COMMIT")
	if err == nil && notes[unreplicatedNote] != nil {
		return errUnreplicated
	}
	return err
}

func (s *session) Rollback(ctx context.Context) error { return s.Exec(ctx, "ROLLBACK") }

var errUnreplicated = errors.New("the commit has not reached the synchronous standby")

const unreplicatedNote = "unreplicated"

// noteUnreplicatedCommit catches the warning of a COMMIT that was cancelled while
// it waited for a standby. Such a COMMIT reports success, though a failover would undo it.
func noteUnreplicatedCommit(conn *pgconn.PgConn, notice *pgconn.Notice) {
	if notice.Routine == "SyncRepWaitForLSN" { // unlike the message, this is never translated
		conn.CustomData()[unreplicatedNote] = true
	}
}
