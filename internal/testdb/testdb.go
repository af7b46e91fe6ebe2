package testdb

import (
	"crypto/rand"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"
	"sync"
	"testing"
)

// shared is the server of one test binary, started on first use.
var shared struct {
	once   sync.Once
	server *Server
	remove func()
	err    error
}

// Main runs the tests of a package that calls Postgres, and removes the server afterwards.
func Main(m interface{ Run() int }) {
	code := m.Run()
	Shutdown()
	os.Exit(code)
}

// Shutdown removes the shared server, for a TestMain that cannot call Main.
func Shutdown() {
	if shared.server != nil {
		shared.remove()
	}
}

// External reports whether VETO_TEST_DATASTORE points the tests at the user's own cluster.
func External() bool { return os.Getenv("VETO_TEST_DATASTORE") != "" }

// Postgres returns the URL of a fresh database, which is dropped after the test.
// It is on the cluster that VETO_TEST_DATASTORE names, or else on a throwaway
// server. If PostgreSQL is not installed the test is skipped, unless
// VETO_REQUIRE_POSTGRES is set. The options are added to CREATE DATABASE.
func Postgres(t testing.TB, options ...string) string {
	t.Helper()
	cluster := os.Getenv("VETO_TEST_DATASTORE")
	if cluster == "" {
		shared.once.Do(func() { shared.server, shared.remove, shared.err = startTemporary() })
		require(t, shared.err)
		cluster = shared.server.URL
	}
	database, err := url.Parse(cluster)
	if err != nil {
		t.Fatal("VETO_TEST_DATASTORE is not a URL")
	}
	name := "veto_test_" + strings.ToLower(rand.Text())
	require(t, execute(cluster, "CREATE DATABASE "+name+" "+strings.Join(options, " ")))
	if External() { // a throwaway server takes its databases with it
		t.Cleanup(func() {
			if execute(cluster, "DROP DATABASE "+name+" WITH (FORCE)") != nil { // CockroachDB has other words
				require(t, execute(cluster, "DROP DATABASE "+name+" CASCADE"))
			}
		})
	}
	database.Path = "/" + name
	return database.String()
}

// NewCluster starts a server for this test alone, which may stop and start it.
func NewCluster(t testing.TB, settings ...string) *Server {
	t.Helper()
	server, remove, err := startTemporary(settings...)
	require(t, err)
	t.Cleanup(remove)
	return server
}

// startTemporary avoids t.TempDir, whose parent the server's user may not enter.
func startTemporary(settings ...string) (server *Server, remove func(), err error) {
	dir, err := os.MkdirTemp("", "veto-postgres-")
	if err != nil {
		return nil, nil, err
	}
	server, err = Start(dir, settings...)
	if err != nil {
		return nil, nil, errors.Join(err, os.RemoveAll(dir))
	}
	return server, func() {
		if err := errors.Join(server.Crash(), os.RemoveAll(dir)); err != nil {
			fmt.Fprintln(os.Stderr, "removing the test server:", err)
		}
	}, nil
}

// Missing skips a test aloud because it lacks something, or fails it if the environment variable is set.
func Missing(t testing.TB, variable, why string) {
	t.Helper()
	if os.Getenv(variable) != "" {
		t.Fatal(why)
	}
	fmt.Fprintf(os.Stderr, "SKIPPED %s: %s\n", t.Name(), why)
	t.Skip(why)
}

func require(t testing.TB, err error) {
	t.Helper()
	if errors.Is(err, ErrNotInstalled) {
		Missing(t, "VETO_REQUIRE_POSTGRES", err.Error())
	}
	if err != nil {
		t.Fatal(err)
	}
}
