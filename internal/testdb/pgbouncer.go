package testdb

import (
	"fmt"
	"net"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"
)

// PgBouncer returns the URL of a database of a throwaway server behind a real
// PgBouncer, which has settings such as "pool_mode = transaction". If that is
// not installed the test is skipped, unless VETO_REQUIRE_POSTGRES is set.
func PgBouncer(t testing.TB, database string, settings ...string) string {
	t.Helper()
	if External() {
		t.Skip("PgBouncer is put before the throwaway server only, and VETO_TEST_DATASTORE is set")
	}
	program, err := exec.LookPath("pgbouncer")
	if err != nil {
		program, err = exec.LookPath("/usr/sbin/pgbouncer")
	}
	if err != nil {
		Missing(t, "VETO_REQUIRE_POSTGRES", "PgBouncer is not installed")
	}
	u, err := url.Parse(database)
	require(t, err)
	port, reservation, err := reservePort()
	require(t, err)
	t.Cleanup(func() { reservation.Close() })

	dir := serverDir(t)
	lines := append([]string{
		"[databases]",
		fmt.Sprintf("* = host=%s port=%s user=%s", u.Hostname(), u.Port(), u.User.Username()),
		"[pgbouncer]",
		"listen_addr = 127.0.0.1",
		"listen_port = " + strconv.Itoa(port),
		"unix_socket_dir =",
		"auth_type = any",
		"logfile = pgbouncer.log",
	}, settings...)
	require(t, os.WriteFile(filepath.Join(dir, "pgbouncer.ini"), []byte(strings.Join(lines, "\n")+"\n"), 0o644))
	cmd := exec.CommandContext(t.Context(), program, "pgbouncer.ini")
	cmd.Dir = dir
	cmd.SysProcAttr = processAttributes()
	require(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() }) // the test's end has killed it

	u.Host = net.JoinHostPort("127.0.0.1", strconv.Itoa(port))
	for deadline := time.Now().Add(time.Minute); execute(u.String(), "SELECT 1") != nil; {
		if time.Now().After(deadline) {
			log, _ := os.ReadFile(filepath.Join(dir, "pgbouncer.log"))
			t.Fatalf("PgBouncer did not start: %s", log)
		}
		time.Sleep(20 * time.Millisecond)
	}
	return u.String()
}
