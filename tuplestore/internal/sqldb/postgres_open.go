package sqldb

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgconn/ctxwatch"
	"github.com/jackc/pgx/v5/pgxpool"
)

const writerName = "veto-writer"

// laneNames are what the database shows as application_name.
var laneNames = [laneCount]string{
	Reading: "veto-reader", Urgent: "veto-heads", Admitting: "veto-keys", writing: writerName,
}

// smallLanes are the lanes that have fewer connections than pool_max_conns.
//
//nolint:exhaustive // The other lanes each have that many.
var smallLanes = map[Lane]int32{Urgent: 4, Admitting: 2}

var (
	// The driver's own message quotes the URL, and cannot always find the password in a broken one.
	errBadURL = errors.New("the URL or one of its options is not valid; " +
		"write postgres://user:password@host:port/database?sslmode=… with special characters percent-encoded")
	errSharedSessions = errors.New("a pooler such as PgBouncer in transaction mode shares sessions between " +
		"clients, and Veto needs its own; set pool_mode = session, or connect to the database directly")
)

// OpenPostgres connects to PostgreSQL or CockroachDB, and finds out which it is.
func OpenPostgres(ctx context.Context, url string, timeout time.Duration, log *slog.Logger) (*DB, error) {
	config, err := poolConfig(url, timeout)
	if err != nil {
		return nil, err
	}
	// PgBouncer refuses search_path at the start of a connection, so it is set afterwards.
	d := &postgresDriver{timeout: timeout, log: log, searchPath: config.ConnConfig.RuntimeParams["search_path"]}
	delete(config.ConnConfig.RuntimeParams, "search_path")
	config.ConnConfig.ValidateConnect = d.validateReader

	db := &DB{Kind: Postgres, driver: d, timeout: timeout, readers: newFairShare(int(config.MaxConns))}
	err = db.retry(ctx, db.patience(timeout/10), func() error { return d.inspect(ctx, config.ConnConfig) })
	if err != nil {
		return nil, err
	}
	for lane := range laneCount {
		d.pools[lane], err = pgxpool.NewWithConfig(context.Background(), d.laneConfig(config, lane))
		if err != nil {
			d.close()
			return nil, err
		}
	}
	if d.cockroach {
		db.Kind = Cockroach
		var isolation []string
		err := db.Read(ctx, Reading, Query(&isolation, Column, "SHOW transaction_isolation"))
		if err == nil && !slices.Contains(isolation, "read committed") {
			log.Warn("reads will wait for writes; set sql.txn.read_committed_isolation.enabled on the cluster")
		}
	}
	return db, nil
}

func poolConfig(url string, timeout time.Duration) (*pgxpool.Config, error) {
	config, err := pgxpool.ParseConfig(url)
	if err != nil {
		return nil, errBadURL
	}
	if !strings.Contains(url, "pool_max_conns=") {
		config.MaxConns = 8
	}
	if !strings.Contains(url, "pool_max_conn_lifetime=") {
		config.MaxConnLifetime = 5 * time.Minute
		config.MaxConnLifetimeJitter = 30 * time.Second
	}
	// A ping would cost a round trip often, and a dead connection costs only one retry.
	config.ShouldPing = func(context.Context, pgxpool.ShouldPingParams) bool { return false }

	conn := config.ConnConfig
	conn.RuntimeParams["client_encoding"] = "UTF8"
	if conn.ConnectTimeout == 0 {
		conn.ConnectTimeout = timeout / 2
	}
	conn.OnNotice = noteUnreplicatedCommit
	// A short query whose caller has left may finish, which saves its connection.
	conn.BuildContextWatcherHandler = func(c *pgconn.PgConn) ctxwatch.Handler {
		return &pgconn.DeadlineContextWatcherHandler{Conn: c.Conn(), DeadlineDelay: 50 * time.Millisecond}
	}
	return config, nil
}

func (d *postgresDriver) laneConfig(shared *pgxpool.Config, lane Lane) *pgxpool.Config {
	config := shared.Copy()
	config.ConnConfig.RuntimeParams["application_name"] = laneNames[lane]
	if most, small := smallLanes[lane]; small {
		config.MaxConns = min(config.MaxConns, most)
	}
	if lane == writing {
		config.ConnConfig.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsReadWrite
	}
	config.AfterConnect = func(ctx context.Context, conn *pgx.Conn) error {
		s := d.session(conn)
		if err := d.setSearchPath(ctx, s); err != nil {
			return err
		}
		return s.Exec(ctx, strings.Join(d.settings(lane), "; "))
	}
	return config
}

// validateReader refuses a standby, whose revisions lag. A primary that has
// turned read-only, as on a full disk, still has the newest revision. But it may
// also have been fenced off in a failover, so it serves only if no host takes writes.
func (d *postgresDriver) validateReader(ctx context.Context, conn *pgconn.PgConn) error {
	err := pgconn.ValidateConnectTargetSessionAttrsReadWrite(ctx, conn)
	// On CockroachDB, being read-only is the only sign of a standby cluster.
	if !errors.Is(err, pgconn.ErrReadOnlyConnection) || d.cockroach {
		return err
	}
	if err := pgconn.ValidateConnectTargetSessionAttrsPrimary(ctx, conn); err != nil {
		return err
	}
	// On a primary, this returns the error that makes pgconn try the other hosts first and then come back.
	return pgconn.ValidateConnectTargetSessionAttrsPreferStandby(ctx, conn)
}

// inspect finds out which kind of database it is, and refuses one that cannot serve.
func (d *postgresDriver) inspect(ctx context.Context, config *pgx.ConnConfig) error {
	ctx, cancel := context.WithTimeout(ctx, d.timeout)
	defer cancel()
	config = config.Copy()
	config.DefaultQueryExecMode = pgx.QueryExecModeSimpleProtocol // which leaves nothing behind in a shared session
	conn, err := pgx.ConnectConfig(ctx, config)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)

	encoding := conn.PgConn().ParameterStatus("server_encoding")
	if !slices.Contains([]string{"UTF8", "SQL_ASCII", ""}, encoding) {
		return fmt.Errorf("the database's encoding is %s, which cannot hold every id; "+
			"create one with ENCODING 'UTF8'", encoding)
	}
	var version string
	if err := conn.QueryRow(ctx, "SELECT version()").Scan(&version); err != nil {
		return err
	}
	d.cockroach = strings.Contains(version, "CockroachDB")
	if err := refuseSharedSessions(ctx, conn, config); err != nil {
		return err
	}
	return d.checkSearchPath(ctx, conn)
}

// refuseSharedSessions fails behind a pooler that lends sessions by the
// transaction. There Veto's settings and prepared statements would reach other clients.
func refuseSharedSessions(ctx context.Context, first *pgx.Conn, config *pgx.ConnConfig) error {
	const whichSession = "SELECT pg_backend_pid()"
	var session int64
	if err := first.QueryRow(ctx, whichSession).Scan(&session); err != nil {
		return err
	}
	if session == int64(first.PgConn().PID()) { // a pooler announces an id of its own
		return nil
	}
	second, err := pgx.ConnectConfig(ctx, config)
	if err != nil {
		return err
	}
	defer second.Close(ctx)

	// Two connections that have their own sessions see exactly two. A pooler that reuses
	// the last free session gives both the same, and one that rotates gives each several.
	clientOf := map[int64]*pgx.Conn{session: first}
	for _, client := range slices.Repeat([]*pgx.Conn{second, second, first, first}, 3) {
		if err := client.QueryRow(ctx, whichSession).Scan(&session); err != nil {
			return err
		}
		if clientOf[session] == nil {
			clientOf[session] = client
		}
		if clientOf[session] != client || len(clientOf) > 2 {
			return errSharedSessions
		}
	}
	return nil
}

func (d *postgresDriver) setSearchPath(ctx context.Context, s *session) error {
	if d.searchPath == "" {
		return nil
	}
	return s.Exec(ctx, "SELECT set_config('search_path', $1, false)", d.searchPath)
}

// checkSearchPath fails if the schema that the URL names first is missing. The
// database would silently go on to the next one, which may hold another store.
func (d *postgresDriver) checkSearchPath(ctx context.Context, conn *pgx.Conn) error {
	wanted := strings.TrimSpace(d.searchPath)
	if quoted, isQuoted := strings.CutPrefix(wanted, `"`); isQuoted {
		wanted, _, _ = strings.Cut(quoted, `"`)
	} else {
		wanted, _, _ = strings.Cut(wanted, ",")
		wanted = strings.TrimSpace(wanted)
	}
	if wanted == "" || wanted == "$user" {
		return nil
	}
	if err := d.setSearchPath(ctx, d.session(conn)); err != nil {
		return err
	}
	var current string
	if err := conn.QueryRow(ctx, "SELECT COALESCE(current_schema(), '')").Scan(&current); err != nil {
		return err
	}
	if !strings.EqualFold(current, wanted) {
		return fmt.Errorf("search_path names the schema %q, which does not exist or is closed to this user", wanted)
	}
	return nil
}

func (d *postgresDriver) settings(lane Lane) []string {
	isolation := "read committed"
	if d.cockroach && lane == writing {
		isolation = "serializable"
	}
	milliseconds := d.timeout.Milliseconds()
	common := []string{
		fmt.Sprintf("SET default_transaction_isolation = '%s'", isolation),
		fmt.Sprintf("SET idle_in_transaction_session_timeout = '%dms'", milliseconds),
		fmt.Sprintf("SET lock_timeout = '%dms'", milliseconds/4),
		fmt.Sprintf("SET statement_timeout = '%dms'", 2*milliseconds),
	}
	if d.cockroach {
		return append(common, "SET default_transaction_use_follower_reads = off")
	}
	return append(common,
		// Every query is written for one index. Statistics, which lag far behind an import, must not change that.
		"SET enable_seqscan = off",
		"SET enable_bitmapscan = off",
		"SET enable_sort = off",
		"SET enable_incremental_sort = off",
		"SET jit = off",
		"SET plan_cache_mode = force_generic_plan",
		"SET max_parallel_workers_per_gather = 0",
		// A commit must be durable before it returns, and say so if it is not.
		"SET client_min_messages = warning",
		"SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'")
}
