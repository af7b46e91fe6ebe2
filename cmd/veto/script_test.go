package main

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
)

// TestScripts runs testdata/script. Each script starts with a copy of testdata/model.
func TestScripts(t *testing.T) {
	self, err := os.Executable()
	bin := t.TempDir()
	if err := errors.Join(err, os.Symlink(self, filepath.Join(bin, "veto"))); err != nil {
		t.Fatal(err)
	}
	testscript.Run(t, testscript.Params{
		Dir: "testdata/script",
		Setup: func(env *testscript.Env) error {
			env.Setenv("PATH", bin+string(os.PathListSeparator)+env.Getenv("PATH"))
			env.Setenv("GORACE", os.Getenv("GORACE"))
			env.Setenv("VETO_SERVER", "127.0.0.1:0") // no script may reach a server of the user's
			env.Values["server"] = new(scriptServer)
			return errors.Join(
				os.CopyFS(filepath.Join(env.WorkDir, "model"), os.DirFS("testdata/model")),
				os.CopyFS(filepath.Join(env.WorkDir, ".intake"), os.DirFS("testdata/intake")))
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"veto":    scriptVeto,
			"status":  scriptStatus,
			"capture": scriptCapture,
			"repeat":  scriptRepeat,
			"await":   scriptAwait,
			"relay":   scriptRelay,
			"serve":   func(ts *testscript.TestScript, _ bool, args []string) { serverOf(ts).start(t, ts, args) },
			"term":    func(ts *testscript.TestScript, _ bool, _ []string) { ts.Check(serverOf(ts).stop(syscall.SIGTERM)) },
			"kill9":   func(ts *testscript.TestScript, _ bool, _ []string) { _ = serverOf(ts).stop(syscall.SIGKILL) },
		},
	})
}

func scriptVeto(ts *testscript.TestScript, negated bool, args []string) {
	if err := ts.Exec("veto", args...); (err != nil) != negated {
		ts.Fatalf("unexpected outcome: %v", err)
	}
}

// status N COMMAND... asserts an exit status.
func scriptStatus(ts *testscript.TestScript, _ bool, args []string) {
	status := 0
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		status = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(status) != args[0] {
		ts.Fatalf("got %v, want exit status %s", err, args[0])
	}
}

// capture NAME PATTERN sets a variable to the pattern's group in the last stdout.
func scriptCapture(ts *testscript.TestScript, _ bool, args []string) {
	match := regexp.MustCompile("(?m)" + args[1]).FindStringSubmatch(ts.ReadFile("stdout"))
	if match == nil {
		ts.Fatalf("no match for %s", args[1])
	}
	ts.Setenv(args[0], match[1])
}

// repeat FILE COUNT FORMAT appends lines numbered from 0.
func scriptRepeat(ts *testscript.TestScript, _ bool, args []string) {
	count, err := strconv.Atoi(args[1])
	ts.Check(err)
	text, _ := os.ReadFile(ts.MkAbs(args[0]))
	for i := range count {
		text = fmt.Appendf(text, args[2]+"\n", i)
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), text, 0o600))
}

// await PATTERN COMMAND... runs a command until its output matches.
func scriptAwait(ts *testscript.TestScript, _ bool, args []string) {
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(100 * time.Millisecond) {
		_ = ts.Exec(args[1], args[2:]...) // only its output counts
		if output := ts.ReadFile("stdout") + ts.ReadFile("stderr"); regexp.MustCompile("(?m)" + args[0]).MatchString(output) {
			return
		}
	}
	ts.Fatalf("the output never matched %s", args[0])
}

// relay sets $relay to an address that leads to whichever server runs. Starting
// a server on its old port will not do, as anyone may have taken that.
func scriptRelay(ts *testscript.TestScript, _ bool, _ []string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	ts.Check(err)
	ts.Defer(func() { listener.Close() })
	ts.Setenv("relay", listener.Addr().String())
	server := serverOf(ts)
	pipe := func(to, from net.Conn) { _, _ = io.Copy(to, from); to.Close() }
	go func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			if far, err := net.Dial("tcp", server.address.Load().(string)); err != nil {
				near.Close()
			} else {
				go pipe(near, far)
				go pipe(far, near)
			}
		}
	}()
}

// scriptServer is the server that a script started last.
type scriptServer struct {
	cmd     *exec.Cmd
	address atomic.Value
}

func serverOf(ts *testscript.TestScript) *scriptServer { return ts.Value("server").(*scriptServer) }

// start sets VETO_SERVER, and leaves the start's log as stderr.
func (s *scriptServer) start(t *testing.T, ts *testscript.TestScript, args []string) {
	cmd := vetoCommand(t, append([]string{"serve", "--listen", "127.0.0.1:0"}, args...)...)
	cmd.Dir = ts.MkAbs(".")
	for _, name := range []string{"VETO_SCHEMA", "VETO_TUPLES", "VETO_ADMIN_KEY", "VETO_DATASTORE"} {
		cmd.Env = append(cmd.Env, name+"="+ts.Getenv(name))
	}
	address, log, err := awaitListening(cmd)
	ts.Check(err)
	s.cmd = cmd
	s.address.Store(address)
	ts.Defer(func() { _ = (&scriptServer{cmd: cmd}).stop(syscall.SIGKILL) })
	ts.Setenv("VETO_SERVER", address)
	fmt.Fprintln(ts.Stderr(), strings.TrimSpace(log))
}

func (s *scriptServer) stop(signal os.Signal) error {
	s.address.Store("") // the port is no longer ours
	return errors.Join(s.cmd.Process.Signal(signal), s.cmd.Wait())
}
