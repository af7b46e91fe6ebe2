package main

import (
	"database/sql"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	_ "github.com/jackc/pgx/v5/stdlib"

	"github.com/veto/veto/internal/testdb"
)

// program prepares a run of one version of veto.
type program func(t testing.TB, args ...string) *exec.Cmd

var errNoHistory = errors.New("the git history lacks the release, so it cannot be built")

// buildRelease builds the commit named in testdata/release.txt, unless an earlier run has.
var buildRelease = sync.OnceValues(func() (string, error) {
	text, err := os.ReadFile(filepath.Join("testdata", "release.txt"))
	if err != nil {
		return "", err
	}
	commit := strings.TrimSpace(string(text))
	if exec.Command("git", "cat-file", "-e", commit).Run() != nil {
		return "", errNoHistory
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	dir := filepath.Join(cache, "veto-tests", commit)
	binary := filepath.Join(dir, "veto")
	if _, err := os.Stat(binary); err == nil {
		return binary, nil
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", err
	}
	source, err := os.MkdirTemp(dir, "source")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(source)
	archive := filepath.Join(source, "release.tar")
	for _, step := range [][]string{
		{"git", "-C", "../..", "archive", "--output", archive, commit},
		{"tar", "-C", source, "-xf", archive},
		{"go", "-C", source, "build", "-buildvcs=false", "-o", "veto", "./cmd/veto"},
	} {
		if output, err := exec.Command(step[0], step[1:]...).CombinedOutput(); err != nil {
			return "", fmt.Errorf("%s: %w: %s", strings.Join(step, " "), err, output)
		}
	}
	return binary, os.Rename(filepath.Join(source, "veto"), binary)
})

// releasedVeto is the program as it was released.
func releasedVeto(t testing.TB, args ...string) *exec.Cmd {
	t.Helper()
	binary, err := buildRelease()
	if errors.Is(err, errNoHistory) {
		testdb.Missing(t, "VETO_REQUIRE_RELEASE", err.Error())
	}
	if err != nil {
		t.Fatal(err)
	}
	cmd := vetoCommand(t, args...)
	cmd.Path = binary
	return cmd
}

// process is a server, and the command line of its own version to talk to it.
type process struct {
	t       *testing.T
	program program
	cmd     *exec.Cmd
	address string
	// flags go with every command.
	flags []string
}

func serveWith(t *testing.T, p program, datastore string, args ...string) process {
	t.Helper()
	cmd := p(t, append([]string{"serve", "--listen", "127.0.0.1:0", "--datastore", datastore}, args...)...)
	address, _, err := awaitListening(cmd)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() }) // it has been killed, by the test or by its end
	return process{t: t, program: p, cmd: cmd, address: address}
}

func (p process) with(flags ...string) process {
	p.flags = flags
	return p
}

func (p process) command(args ...string) *exec.Cmd {
	cmd := p.program(p.t, args...)
	cmd.Args = append(append(cmd.Args, "--server", p.address), p.flags...)
	return cmd
}

// try returns what a command printed, and an error with its complaint if it failed.
func (p process) try(args ...string) (string, error) {
	output, err := p.command(args...).Output()
	if failure, ok := errors.AsType[*exec.ExitError](err); ok {
		err = fmt.Errorf("veto %s: %w: %s", strings.Join(args, " "), err, failure.Stderr)
	}
	return string(output), err
}

func (p process) run(args ...string) string {
	p.t.Helper()
	output, err := p.try(args...)
	if err != nil {
		p.t.Fatal(err)
	}
	return output
}

func (p process) export() string {
	p.t.Helper()
	return p.run("tuple", "export", "--fully-consistent")
}

// stop ends the server in good order.
func (p process) stop() {
	p.t.Helper()
	if err := errors.Join(p.cmd.Process.Signal(os.Interrupt), p.cmd.Wait()); err != nil {
		p.t.Fatal(err)
	}
}

func onSQLiteAndPostgres(t *testing.T, test func(t *testing.T, datastore string)) {
	t.Parallel()
	t.Run("sqlite", func(t *testing.T) {
		t.Parallel()
		test(t, filepath.Join(t.TempDir(), "veto.db"))
	})
	t.Run("postgres", func(t *testing.T) {
		t.Parallel()
		test(t, testdb.Postgres(t))
	})
}

// openTables opens the database behind a datastore.
func openTables(t *testing.T, datastore string) *sql.DB {
	t.Helper()
	driver, source := "pgx", datastore
	if !strings.Contains(datastore, "://") {
		driver, source = "sqlite", datastore+"?_pragma=busy_timeout(60000)"
	}
	db, err := sql.Open(driver, source)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { db.Close() })
	return db
}

func countRows(t *testing.T, db *sql.DB, rows string) int {
	t.Helper()
	var count int
	if err := db.QueryRowContext(t.Context(), "SELECT COUNT(*) FROM "+rows).Scan(&count); err != nil {
		t.Fatal(err)
	}
	return count
}

func fileWith(t *testing.T, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}
