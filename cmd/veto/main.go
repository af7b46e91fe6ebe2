// Command veto is the Veto authorization server and its command line.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	_ "time/tzdata" // caveats may name a time zone, and Windows and bare containers have no database of them
)

// Exit statuses. Scripts tell "no" from "could not answer" by them.
const (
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
	cmd, err := newRootCommand().ExecuteC()
	switch {
	case err == nil:
		return
	case errors.Is(err, errNo):
		os.Exit(exitNo)
	}
	fmt.Fprintln(os.Stderr, printableLines(describe(cmd, err)))
	if errors.As(err, new(refusal)) {
		os.Exit(exitNo)
	}
	os.Exit(exitError)
}

// untilSignal ends at the first interrupt; a second one ends the process at once.
func untilSignal(parent context.Context) context.Context {
	ctx, stop := signal.NotifyContext(parent, os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	return ctx
}
