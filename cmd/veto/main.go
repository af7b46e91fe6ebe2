// Command veto is the Veto authorization server and its command line.
//
// Each command has a file of its own, and root.go lists them. What they share is in internal.
package main

import (
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	_ "time/tzdata" // Caveats may name a time zone, and Windows and bare containers have no database of them.

	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/exit"
	"github.com/veto/veto/cmd/veto/internal/output"
)

// version is stamped by a release build: -ldflags "-X main.version=v1.2.3".
var version string

func main() {
	env := &command.Env{Version: buildVersion(), Out: output.NewPrinter(os.Stdin, os.Stdout, os.Stderr)}
	cmd, err := newRootCommand(env).ExecuteC()
	// An answer that could not be printed is no answer, so this error also replaces a "no".
	if flushErr := env.Out.Flush(); flushErr != nil && exit.Status(err) != exit.StatusError {
		err = flushErr
	}
	switch {
	case err == nil:
		return
	case errors.Is(err, exit.ErrNo):
	case errors.As(err, new(exit.UsageError)):
		env.Out.NoteLines(fmt.Sprintf("%v; see `%s --help`", err, cmd.CommandPath()))
	default:
		env.Out.NoteLines(env.Remote.Describe(err))
	}
	os.Exit(exit.Status(err))
}

func buildVersion() string {
	if version != "" {
		return version
	}
	info, ok := debug.ReadBuildInfo()
	if ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "dev"
}
