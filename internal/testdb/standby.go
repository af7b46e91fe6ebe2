package testdb

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
)

// NewStandby copies the server, and starts the copy as a streaming standby for this test alone.
func (s *Server) NewStandby(t testing.TB) *Server {
	t.Helper()
	dir := serverDir(t)
	backup := exec.Command(filepath.Join(s.binaries, "pg_basebackup"), "--dbname", s.URL,
		"--pgdata", filepath.Join(dir, "data"), "--write-recovery-conf", "--checkpoint=fast", "--no-sync",
		"--no-manifest")
	backup.Dir = dir
	backup.SysProcAttr = processAttributes()
	if output, err := backup.CombinedOutput(); err != nil {
		t.Fatalf("pg_basebackup: %v: %s", err, output)
	}
	standby, err := Start(dir, "wal_retrieve_retry_interval=50ms")
	require(t, err)
	t.Cleanup(func() { require(t, standby.Crash()) })
	return standby
}

// RequireStandby makes each commit wait until a standby has it.
func (s *Server) RequireStandby(t testing.TB) {
	t.Helper()
	require(t, execute(s.URL, "ALTER SYSTEM SET synchronous_standby_names = '*'"))
	require(t, execute(s.URL, "SELECT pg_reload_conf()"))
	s.Await(t, "EXISTS (SELECT FROM pg_stat_replication WHERE sync_state = 'sync')")
}

// CatchUp waits until the standby has applied all that its primary has committed.
func (s *Server) CatchUp(t testing.TB, primary *Server) {
	t.Helper()
	var position string
	require(t, queryRow(primary.URL, "SELECT pg_current_wal_flush_lsn()::TEXT", &position))
	s.Await(t, fmt.Sprintf("pg_last_wal_replay_lsn() >= '%s'", position))
}

// Promote makes a standby a primary.
func (s *Server) Promote(t testing.TB) {
	t.Helper()
	require(t, execute(s.URL, "SELECT pg_promote(false)"))
	s.Await(t, "NOT pg_is_in_recovery()")
}

// Await waits until a condition in SQL holds on the server.
func (s *Server) Await(t testing.TB, condition string) {
	t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		var holds bool
		require(t, queryRow(s.URL, "SELECT COALESCE("+condition+", FALSE)", &holds))
		if holds {
			return
		}
	}
	t.Fatalf("gave up waiting until %s", condition)
}

func queryRow(url, sql string, into any) error {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	conn, err := pgx.Connect(ctx, url)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	return conn.QueryRow(ctx, sql, pgx.QueryExecModeSimpleProtocol).Scan(into)
}

// serverDir is a temporary directory that a server's user may enter, as it may not t.TempDir.
func serverDir(t testing.TB) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "veto-postgres-")
	require(t, err)
	t.Cleanup(func() { require(t, os.RemoveAll(dir)) })
	require(t, handOver(dir))
	return dir
}
