package testdb

import (
	"cmp"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"
)

// MariaDB starts a throwaway server for one test, and returns its Unix socket. It takes
// any user and has no database yet. If MariaDB is not installed the test is skipped,
// unless VETO_REQUIRE_MARIADB is set.
func MariaDB(t testing.TB) (socket string) {
	t.Helper()
	onPath, _ := exec.LookPath("mariadbd")
	program := cmp.Or(onPath, "/usr/sbin/mariadbd")
	if _, err := os.Stat(program); err != nil {
		Missing(t, "VETO_REQUIRE_MARIADB", "MariaDB is not installed")
	}
	// The server's user may not enter the parent of t.TempDir.
	dir, err := os.MkdirTemp("", "veto-mariadb-")
	require(t, err)
	t.Cleanup(func() { require(t, os.RemoveAll(dir)) })
	require(t, handOver(dir))

	socket = filepath.Join(dir, "socket")
	log := filepath.Join(dir, "log")
	server := exec.Command(program, "--no-defaults", "--datadir="+dir, "--tmpdir="+dir, "--socket="+socket,
		"--log-error="+log, "--skip-networking", "--skip-grant-tables",
		"--innodb-log-file-size=4M", "--innodb-buffer-pool-size=32M", "--innodb-flush-log-at-trx-commit=0")
	server.SysProcAttr = processAttributes()
	require(t, server.Start())
	exited := make(chan struct{})
	go func() {
		_ = server.Wait() // It ends by being killed, or its log says why.
		close(exited)
	}()
	t.Cleanup(func() {
		_ = server.Process.Kill() // It may have ended already.
		<-exited
	})

	for {
		if connection, err := net.Dial("unix", socket); err == nil {
			require(t, connection.Close())
			return socket
		}
		select {
		case <-exited:
			said, _ := os.ReadFile(log)
			t.Fatalf("MariaDB did not start:\n%s", said)
		case <-time.After(20 * time.Millisecond):
		}
	}
}
