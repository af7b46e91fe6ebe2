package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/veto/veto/internal/testdb"
)

// TestMain makes this test binary the program itself when it is started under the name "veto".
func TestMain(m *testing.M) {
	if filepath.Base(os.Args[0]) == "veto" {
		main()
		os.Exit(0)
	}
	// Under -race each process would otherwise sleep a second before it exits.
	os.Setenv("GORACE", "atexit_sleep_ms=0 "+os.Getenv("GORACE"))
	testdb.Main(m)
}

// vetoCommand prepares the program with none of the user's VETO_* variables. It ends with the test.
func vetoCommand(t testing.TB, args ...string) *exec.Cmd {
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.CommandContext(t.Context(), self, args...)
	cmd.Args[0] = "veto"
	cmd.Env = slices.DeleteFunc(os.Environ(), func(entry string) bool { return strings.HasPrefix(entry, "VETO_") })
	return cmd
}

// startServer runs `veto serve` and returns its host:port. Unless args say
// otherwise, it has a free port and a new datastore.
func startServer(t testing.TB, args ...string) (*exec.Cmd, string) {
	t.Helper()
	defaults := []string{"serve", "--listen", "127.0.0.1:0", "--datastore", filepath.Join(t.TempDir(), "veto.db")}
	cmd := vetoCommand(t, append(defaults, args...)...)
	address, _, err := awaitListening(cmd)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() }) // it has been killed, by the test or by its end
	return cmd, address
}

var listening = regexp.MustCompile(`listening.*https?://([^\s"]+)[\s"]`)

// awaitListening starts a server, and returns its address and its log so far.
func awaitListening(cmd *exec.Cmd) (address, log string, err error) {
	logs, logWriter, err := os.Pipe()
	if err != nil {
		return "", "", err
	}
	cmd.Stderr = logWriter
	err = cmd.Start()
	logWriter.Close()
	var seen bytes.Buffer
	for chunk := make([]byte, 4096); err == nil; {
		var n int
		n, err = logs.Read(chunk)
		seen.Write(chunk[:n])
		if match := listening.FindStringSubmatch(seen.String()); match != nil {
			go func() { _, _ = io.Copy(io.Discard, logs); logs.Close() }()
			return match[1], seen.String(), nil
		}
	}
	logs.Close()
	return "", "", fmt.Errorf("the server did not start (%w): %s", errors.Join(err, cmd.Wait()), &seen)
}
