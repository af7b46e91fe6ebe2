// Command veto is the Veto authorization server and its command line.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
)

// Exit statuses. Scripts tell "no" from "could not answer" by them.
const (
	exitYes   = 0
	exitNo    = 1
	exitError = 2
)

// errNo ends a command with status 1 and prints nothing more: the command has
// already shown its answer.
var errNo = errors.New("no")

// refusal is a "no" with a message: it is printed like any error, with status 1.
type refusal struct{ error }

func (r refusal) Unwrap() error { return r.error }

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	os.Exit(run(ctx, os.Args[1:]))
}

func run(ctx context.Context, args []string) int {
	root := newRootCommand()
	root.SetArgs(args)
	err := root.ExecuteContext(ctx)
	switch {
	case err == nil:
		return exitYes
	case errors.Is(err, errNo):
		return exitNo
	}
	fmt.Fprintln(os.Stderr, printableLines(err.Error()))
	if errors.As(err, new(refusal)) {
		return exitNo
	}
	return exitError
}
