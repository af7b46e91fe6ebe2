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
	"github.com/jackc/pgx/v5/pgconn/ctxwatch"
	"github.com/jackc/pgx/v5/pgxpool"
)

const (
	writerName  = "veto-writer"
	lockTimeout = "55P03"
)

type postgresDriver struct {
	batcher
	pools   [writing + 1]*pgxpool.Pool
	timeout time.Duration
}

// OpenPostgres connects to PostgreSQL or CockroachDB, and finds out which it is.
func OpenPostgres(ctx context.Context, url string, timeout time.Duration, log *slog.Logger) (*DB, error) {
	config, err := poolConfig(url, timeout)
	if err != nil {
		return nil, err
	}
	d := &postgresDriver{timeout: timeout}
	db := &DB{Postgres, d, timeout}
	if err := db.retry(ctx, timeout/10, func() error { return d.detect(ctx, config.ConnConfig) }); err != nil {
		return nil, err
	}
	if d.cockroach {
		db.Kind = Cockroach
	}
	for lane, name := range [...]string{Reading: "veto-reader", Urgent: "veto-heads", writing: writerName} {
		config := config.Copy()
		config.ConnConfig.RuntimeParams["application_name"] = name
		config.AfterConnect = func(ctx context.Context, conn *pgx.Conn) error {
			return d.session(conn).Exec(ctx, d.settings(Lane(lane)))
		}
		if Lane(lane) == Urgent {
			config.MaxConns = min(config.MaxConns, 4)
		}
		if d.pools[lane], err = pgxpool.NewWithConfig(context.Background(), config); err != nil {
			d.close()
			return nil, err
		}
	}
	var isolation []string
	if d.cockroach && db.Read(ctx, Reading, Query(&isolation, Column, "SHOW transaction_isolation")) == nil && !slices.Contains(isolation, "read committed") {
		log.Warn("reads will wait for writes; set sql.txn.read_committed_isolation.enabled on the cluster")
	}
	return db, nil
}

func poolConfig(url string, timeout time.Duration) (*pgxpool.Config, error) {
	config, err := pgxpool.ParseConfig(url)
	if err != nil {
		// The driver's message quotes the URL, and cannot always find the password in a broken one.
		return nil, errors.New("the URL or one of its options is not valid; write postgres://user:password@host:port/database?sslmode=… with special characters percent-encoded")
	}
	if !strings.Contains(url, "pool_max_conns=") {
		config.MaxConns = 8
	}
	if !strings.Contains(url, "pool_max_conn_lifetime=") {
		config.MaxConnLifetime, config.MaxConnLifetimeJitter = 5*time.Minute, 30*time.Second
	}
	config.ShouldPing = func(context.Context, pgxpool.ShouldPingParams) bool { return false } // a dead connection costs one retry
	conn := config.ConnConfig
	conn.RuntimeParams["client_encoding"] = "UTF8"
	if conn.ConnectTimeout == 0 {
		conn.ConnectTimeout = timeout / 2
	}
	conn.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsReadWrite // a standby's head is stale
	// A short query whose caller has left may finish, which saves its connection.
	conn.BuildContextWatcherHandler = func(c *pgconn.PgConn) ctxwatch.Handler {
		return &pgconn.DeadlineContextWatcherHandler{Conn: c.Conn(), DeadlineDelay: 50 * time.Millisecond}
	}
	return config, nil
}

func (d *postgresDriver) detect(ctx context.Context, config *pgx.ConnConfig) error {
	ctx, cancel := context.WithTimeout(ctx, d.timeout)
	defer cancel()
	conn, err := pgx.ConnectConfig(ctx, config)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	if encoding := conn.PgConn().ParameterStatus("server_encoding"); !slices.Contains([]string{"UTF8", "SQL_ASCII", ""}, encoding) {
		return fmt.Errorf("the database's encoding is %s, which cannot hold every id; create one with ENCODING 'UTF8'", encoding)
	}
	var version string
	err = conn.QueryRow(ctx, "SELECT version()", pgx.QueryExecModeSimpleProtocol).Scan(&version)
	d.cockroach = strings.Contains(version, "CockroachDB")
	return err
}

func (d *postgresDriver) settings(lane Lane) string {
	isolation := "read committed"
	if d.cockroach && lane == writing {
		isolation = "serializable"
	}
	sql := fmt.Sprintf("SET default_transaction_isolation = '%s'; SET idle_in_transaction_session_timeout = '%dms'; SET lock_timeout = '%dms'; SET statement_timeout = '%dms'",
		isolation, d.timeout.Milliseconds(), d.timeout.Milliseconds()/4, 2*d.timeout.Milliseconds())
	if d.cockroach {
		return sql + "; SET default_transaction_use_follower_reads = off"
	}
	// Every query is written for one index. Statistics, which lag far behind an import, must not change that.
	return sql + `; SET enable_seqscan = off; SET enable_bitmapscan = off; SET enable_sort = off; SET enable_incremental_sort = off;
		SET jit = off; SET plan_cache_mode = force_generic_plan; SET max_parallel_workers_per_gather = 0;
		SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'`
}

// use lends a connection of the lane to work.
func (d *postgresDriver) use(ctx context.Context, lane Lane, work func(*session) error) error {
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
	if !s.conn.IsClosed() {
		conn.Release()
		return err
	}
	conn.Hijack() // frees its place now, where the pool would wait for a stalled peer to say goodbye
	if ctx.Err() == nil {
		for _, pool := range d.pools {
			pool.Reset() // the others went the same way, most likely
		}
	}
	return err
}

func (d *postgresDriver) run(ctx context.Context, lane Lane, statements []Statement) error {
	return d.use(ctx, lane, func(s *session) error { return s.run(ctx, statements...) })
}

func (d *postgresDriver) transact(ctx context.Context, body func(Runner) error) error {
	return d.use(ctx, writing, func(s *session) error {
		err := s.Exec(ctx, "BEGIN")
		if err != nil {
			return err
		}
		if d.cockroach {
			if err = crdb.ExecuteInTx(crdb.WithMaxRetries(ctx, 10), s, func() error { return body(s.run) }); err != nil {
				return err
			}
			return s.commitErr
		}
		if err = body(s.run); err == nil {
			return s.Commit(ctx)
		}
		if s.Rollback(ctx) == nil && sqlState(err) == lockTimeout {
			_ = s.run(ctx, Exec(endStalledWriters, writerName, d.timeout.Milliseconds())) // the retry shows whether it helped
		}
		return err
	})
}

// None of PostgreSQL's timeouts ends a session that stalls in the middle of a
// batch, so a writer that waits for its lock does. Its client has given up by then.
const endStalledWriters = `SELECT pg_terminate_backend(pid) FROM pg_stat_activity
	WHERE application_name = ? AND datname = current_database() AND usename = current_user AND backend_xid IS NOT NULL
	AND wait_event IN ('ClientRead', 'ClientWrite') AND state_change < now() - ? * INTERVAL '1 millisecond'`

// define uses no transaction, because CockroachDB's DDL is not atomic in one.
func (d *postgresDriver) define(ctx context.Context, steps []string) error {
	return d.use(ctx, writing, func(s *session) error {
		s.timeout = 2 * d.timeout
		for _, step := range steps {
			step = forDialect(step, d.dialect())
			if strings.TrimSpace(step) == "" {
				continue
			}
			if err := s.Exec(ctx, step); slices.Contains([]string{"23505", "42P07", "42710"}, sqlState(err)) {
				return lostRace{err}
			} else if err != nil {
				return err
			}
		}
		return nil
	})
}

// lostRace is how IF NOT EXISTS fails while another server creates the same thing.
type lostRace struct{ error }

func (*postgresDriver) classify(err error) failure {
	state := sqlState(err)
	_, raced := errors.AsType[lostRace](err)
	_, network := errors.AsType[net.Error](err) // timeouts too
	switch {
	case raced, strings.HasPrefix(state, "40"), state == lockTimeout:
		return conflict
	case strings.HasPrefix(state, "08"), strings.HasPrefix(state, "57"), state == "53300", state == "25P03", state == "25006", state == "XXC00":
		return outage
	case state == "" && (network || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, pgconn.ErrConnClosed) ||
		errors.Is(err, pgconn.ErrReadOnlyConnection) || pgconn.SafeToRetry(err)):
		return outage
	}
	return permanent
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
	if s.conn.PgConn().TxStatus() == 'E' && !s.conn.IsClosed() { // COMMIT would roll back and report success
		s.commitErr = errors.Join(errors.New("the transaction was aborted"), s.Rollback(ctx))
	} else {
		s.commitErr = s.Exec(ctx, "COMMIT")
	}
	return s.commitErr
}

func (s *session) Rollback(ctx context.Context) error { return s.Exec(ctx, "ROLLBACK") }
