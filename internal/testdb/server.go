// Package testdb runs throwaway PostgreSQL servers, standbys and poolers from the installed
// binaries, for tests and benchmarks. Its proxies break connections and imitate CockroachDB.
package testdb

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5"
)

// ErrNotInstalled means that PostgreSQL's server binaries were not found.
var ErrNotInstalled = errors.New("PostgreSQL is not installed (no initdb on PATH or in the usual places)")

// Server is a PostgreSQL server on a loopback port.
type Server struct {
	// URL is the superuser's, for the database postgres.
	URL string

	binaries, data string
	args           []string
	process        *os.Process
	exited         chan struct{}
	reservation    *os.File // closed when the Server is collected
}

// Start runs a server on the cluster in dir, which it creates if need be.
// The server is not durable unless settings such as "fsync=on" say so.
func Start(dir string, settings ...string) (*Server, error) {
	binaries, err := findBinaries()
	if err != nil {
		return nil, err
	}
	s := &Server{binaries: binaries, data: filepath.Join(dir, "data")}
	if _, err := os.Stat(filepath.Join(s.data, "PG_VERSION")); err != nil {
		if err := errors.Join(os.MkdirAll(dir, 0o700), handOver(dir)); err != nil {
			return nil, err
		}
		initdb := s.command("initdb",
			"--username=postgres", "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync")
		if output, err := initdb.CombinedOutput(); err != nil {
			return nil, fmt.Errorf("initdb: %w: %s", err, output)
		}
	}
	port, reservation, err := reservePort()
	if err != nil {
		return nil, err
	}
	s.reservation = reservation
	s.URL = fmt.Sprintf("postgres://postgres@127.0.0.1:%d/postgres?sslmode=disable", port)
	defaults := []string{
		fmt.Sprint("port=", port), "listen_addresses=127.0.0.1", "unix_socket_directories=",
		"fsync=off", "max_connections=300",
	}
	for _, setting := range append(defaults, settings...) {
		s.args = append(s.args, "-c", setting)
	}
	if err := s.Start(); err != nil {
		return nil, err
	}
	return s, nil
}

var usualPlaces = []string{
	"/usr/lib/postgresql/[1-9][0-9]/bin", "/usr/pgsql-*/bin", "/usr/local/pgsql/bin",
	"/opt/homebrew/opt/postgresql*/bin",
}

func findBinaries() (string, error) {
	if initdb, err := exec.LookPath("initdb"); err == nil {
		initdb, err = filepath.EvalSymlinks(initdb)
		return filepath.Dir(initdb), err
	}
	for _, pattern := range usualPlaces {
		if found, _ := filepath.Glob(pattern + "/initdb"); len(found) > 0 {
			return filepath.Dir(slices.Max(found)), nil
		}
	}
	return "", ErrNotInstalled
}

func (s *Server) command(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(filepath.Join(s.binaries, name), append([]string{"-D", s.data}, args...)...)
	cmd.Dir = os.TempDir()
	cmd.SysProcAttr = processAttributes()
	return cmd
}

// Start brings a stopped server back on the same port, and waits until it answers.
func (s *Server) Start() error {
	log, err := os.Create(filepath.Join(filepath.Dir(s.data), "postgres.log"))
	if err != nil {
		return err
	}
	defer log.Close()
	cmd := s.command("postgres", s.args...)
	exited := make(chan struct{})
	cmd.Stdout, cmd.Stderr = log, log
	if err := cmd.Start(); err != nil {
		return err
	}
	s.process, s.exited = cmd.Process, exited
	go func() {
		_ = cmd.Wait() // its log says more than its status
		close(exited)
	}()
	for deadline := time.Now().Add(2 * time.Minute); time.Now().Before(deadline); {
		select {
		case <-exited:
			output, _ := os.ReadFile(log.Name())
			return fmt.Errorf("postgres did not start: %s", output)
		case <-time.After(20 * time.Millisecond):
		}
		err = execute(s.URL, "SELECT 1")
		if err == nil {
			return nil
		}
	}
	return errors.Join(err, s.Stop())
}

// Stop shuts the server down without waiting for its clients, and keeps its files.
func (s *Server) Stop() error { return s.signal(os.Interrupt) }

// Crash ends the server without a checkpoint, so that its next start must recover.
func (s *Server) Crash() error { return s.signal(syscall.SIGQUIT) }

func (s *Server) signal(signal os.Signal) error {
	if err := s.process.Signal(signal); err != nil && !errors.Is(err, os.ErrProcessDone) {
		return err
	}
	<-s.exited
	return nil
}

func execute(url, sql string) error {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	conn, err := pgx.Connect(ctx, url)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	_, err = conn.Exec(ctx, sql)
	return err
}
