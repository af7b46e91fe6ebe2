//go:build unix

package main

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/creack/pty"
)

// onTerminal runs the program with a terminal for all three streams, and returns what that shows and the exit status.
// The terminal holds typed until the program reads it.
func onTerminal(t *testing.T, typed string, args ...string) (screen string, status int) {
	t.Helper()
	cmd := vetoCommand(t, args...)
	cmd.Env = append(cmd.Env, "NO_COLOR=1")
	terminal, err := pty.Start(cmd)
	if err != nil {
		t.Fatal(err)
	}
	defer terminal.Close()
	if _, err := terminal.WriteString(typed); err != nil {
		t.Fatal(err)
	}
	shown, err := io.ReadAll(terminal)
	if err != nil && !errors.Is(err, syscall.EIO) { // Linux reports the terminal's end as EIO.
		t.Fatal(err)
	}
	_ = cmd.Wait() // The caller judges the status.
	return strings.ReplaceAll(string(shown), "\r\n", "\n"), cmd.ProcessState.ExitCode()
}

// mustRun runs the program with pipes, and returns its standard output.
func mustRun(t *testing.T, args ...string) string {
	t.Helper()
	cmd := vetoCommand(t, args...)
	var stderr strings.Builder
	cmd.Stderr = &stderr
	stdout, err := cmd.Output()
	if err != nil {
		t.Fatalf("%q: %v: %s", args, err, &stderr)
	}
	return string(stdout)
}

func TestNoControlCharacterReachesATerminal(t *testing.T) {
	const controls = "\u009b\u202e"
	source := "// a" + controls + `
caveat tagged(tag string) { tag != "" }
definition user {}
definition doc { relation viewer: user with tagged }
`
	schemaPath := filepath.Join(t.TempDir(), "a"+controls+".veto")
	if err := os.WriteFile(schemaPath, []byte(source), 0o600); err != nil {
		t.Fatal(err)
	}
	_, address := startServer(t, "--schema", schemaPath)
	server := "--server=" + address
	stored := `doc:a#viewer@user:b[tagged:{"tag":"` + controls + `"}]`
	mustRun(t, "tuple", "write", stored, "--reason", controls, server)
	mustRun(t, "object", "put", "doc:a", "--description", controls, server)

	for _, args := range [][]string{
		{"tuple", "export"},
		{"tuple", "export", "--format", "csv"},
		{"tuple", "export", "--json"},
		{"tuple", "read"},
		{"tuple", "read", "--json"},
		{"audit", "changes"},
		{"audit", "changes", "--format", "csv"},
		{"audit", "changes", "--json"},
		{"check", "doc:a", "viewer", "user:b", "--explain"},
		{"check", "doc:a", "viewer", "user:b", "--explain", "--json"},
		{"object", "get", "doc:a"},
		{"object", "list", "doc", "--format", "csv"},
		{"object", "export"},
		{"schema", "read"},
		{"schema", "read", "--json"},
		{"schema", "fmt", schemaPath},
		{"schema", "fmt", schemaPath, "--json"},
		{"schema", "lint", schemaPath + ".absent"},
	} {
		screen, _ := onTerminal(t, "", append(args, server)...)
		if strings.ContainsAny(screen, controls) || !strings.Contains(screen, `\u009b\u202e`) {
			t.Errorf("%q shows %q, want the controls escaped", args, screen)
		}
	}
	if got := mustRun(t, "tuple", "export", server); got != stored+"\n" {
		t.Errorf("a pipe got the tuple %q, want %q", got, stored)
	}
	if got := mustRun(t, "schema", "read", server); got != source {
		t.Errorf("a pipe got the schema %q, want %q", got, source)
	}
}

func TestAPersonSeesWhoGainsAndIsAsked(t *testing.T) {
	onlyBob := filepath.Join(t.TempDir(), "bob.txt")
	if err := os.WriteFile(onlyBob, []byte("project:ml#workspaces.admin@user:bob\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	_, address := startServer(t, "--schema", "testdata/model/schema.veto", "--tuples", "testdata/model/tuples.txt")
	server := "--server=" + address
	const deny = "project:ml#workspaces.none@user:mallory"
	const gain = "user:mallory gains task_data.write on workspace:prod (was denied)"
	for _, args := range [][]string{
		{"tuple", "delete", "--resource", "project:ml", "--subject", "user:mallory", server},
		{"tuple", "sync", onlyBob, "--resource", "project:ml", server},
	} {
		for _, c := range []struct {
			typed, flag string
			asks, lifts bool
		}{
			{typed: "\n", flag: "--yes=false", asks: true},
			{typed: "y\n", flag: "--yes=false", asks: true, lifts: true},
			{flag: "--yes", lifts: true},
		} {
			mustRun(t, "tuple", "write", deny, server)
			screen, status := onTerminal(t, c.typed, append(args, c.flag)...)
			beforeQuestion, _, asked := strings.Cut(screen, "Go on? [y/N]")
			warned := strings.Contains(screen, "warning: this gave new access")
			if asked != c.asks || warned == c.asks || !strings.Contains(beforeQuestion, gain) {
				t.Errorf("%q with %+v shows:\n%s", args, c, screen)
			}
			lifted := !strings.Contains(mustRun(t, "tuple", "read", server), deny)
			if lifted != c.lifts || (status == 0) != c.lifts {
				t.Errorf("%q with %+v: status %d, and the deny is lifted: %t", args, c, status, lifted)
			}
		}
	}
}
