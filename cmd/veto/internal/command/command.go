// Package command holds what every command is given, and adapts a command's run function to cobra.
//
// A command is one file of package main: a struct with its flags, a constructor that binds them, and a run method.
// It imports the packages beside this one, and uses nothing of another command.
package command

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/cmd/veto/internal/remote"
)

// Env is what every command is given. The flags in it are filled before a command runs.
type Env struct {
	Version string
	Out     *output.Printer
	Remote  remote.Flags
}

// Dial returns a client of the server that the flags name.
func (e *Env) Dial() (*remote.Server, error) { return remote.Dial(&e.Remote, e.Version) }

// RunE is the type of [cobra.Command.RunE].
type RunE = func(*cobra.Command, []string) error

// Run adapts a command that needs no server, or dials for itself.
func Run(run func(ctx context.Context, args []string) error) RunE {
	return func(cmd *cobra.Command, args []string) error { return run(cmd.Context(), args) }
}

// RunOnServer adapts a command that calls the server.
func (e *Env) RunOnServer(run func(ctx context.Context, server *remote.Server, args []string) error) RunE {
	return func(cmd *cobra.Command, args []string) error {
		server, err := e.Dial()
		if err != nil {
			return err
		}
		return remote.MarkRefusal(run(cmd.Context(), server, args))
	}
}

// UntilSignal returns a context that ends at the first interrupt. A second one ends the process at once.
func UntilSignal(parent context.Context) context.Context {
	ctx, stop := signal.NotifyContext(parent, os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	return ctx
}
