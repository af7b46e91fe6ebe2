package main

import (
	"context"
	"errors"
	"time"

	"connectrpc.com/connect"
	"github.com/spf13/cobra"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/cmd/veto/internal/remote"
)

const (
	// watchTimeout is several of the server's heartbeats.
	watchTimeout    = 20 * time.Second
	watchRetryDelay = 500 * time.Millisecond
)

type tupleWatch struct {
	*command.Env
	// after starts as the flag, and follows the revisions that are printed.
	after string
}

func newTupleWatchCommand(env *command.Env) *cobra.Command {
	c := &tupleWatch{Env: env}
	cmd := &cobra.Command{
		Use:   "watch",
		Short: "Print changes as they commit, until interrupted",
		Long: `Print changes as they commit, until interrupted: "+" for a write, "-" for a delete,
and then the revision's zookie. A lost connection is resumed with no gap, though a
large revision that it cut short is printed again from its start.`,
		Example: `  veto tuple watch
  veto tuple watch --after "$zookie" --json`,
		Args: cobra.NoArgs,
		RunE: env.RunOnServer(c.run),
	}
	cmd.Flags().StringVar(&c.after, "after", "", "start after this `zookie` instead of now")
	return cmd
}

func (c *tupleWatch) run(ctx context.Context, server *remote.Server, _ []string) error {
	ctx = command.UntilSignal(ctx)
	everConnected := false
	for {
		connected, err := c.watchOnce(ctx, server)
		everConnected = everConnected || connected
		switch {
		case ctx.Err() != nil:
			return nil
		case !everConnected || !isLostConnection(err):
			return err
		case connected:
			c.Out.Notef("lost the connection; trying to resume after %s", c.after)
		}
		time.Sleep(watchRetryDelay)
	}
}

// isLostConnection tells a broken or ended stream from a refusal by the server and from a failure to print.
func isLostConnection(err error) bool {
	if connect.IsWireError(err) {
		return connect.CodeOf(err) == connect.CodeUnavailable
	}
	return err == nil || errors.As(err, new(*connect.Error))
}

// watchOnce prints revisions until one connection ends, and reports whether any message came through it.
func (c *tupleWatch) watchOnce(ctx context.Context, server *remote.Server) (connected bool, err error) {
	request := &vetov1.WatchRequest{After: flags.Optional(c.after)}
	err = remote.Receive(ctx, server.Tuple.Watch, request, watchTimeout, func(event *vetov1.WatchResponse) error {
		if !connected {
			c.Out.Notef("watching %s", c.Remote.Address)
			connected = true
		}
		c.after = event.Zookie
		if event.Heartbeat {
			return nil
		}
		if err := c.print(event); err != nil {
			return err
		}
		return c.Out.Flush()
	})
	return connected, err
}

func (c *tupleWatch) print(event *vetov1.WatchResponse) error {
	if c.Out.JSON {
		return c.Out.PrintJSON(event)
	}
	if event.SchemaChanged {
		c.Out.Line("// the schema changed")
	}
	for _, tuple := range event.Deletes {
		c.Out.Line("- ", output.Tuple(tuple))
	}
	if len(event.Expired) > 0 {
		c.Out.Line("// ", output.Plural(len(event.Expired), "tuple"), " had expired")
	}
	for _, tuple := range event.Writes {
		c.Out.Line("+ ", output.Tuple(tuple))
	}
	for _, object := range event.DeletedRecords {
		c.Out.Line("// deleted the record of ", object)
	}
	for _, record := range event.Records {
		c.Out.Linef("// wrote the record of %s, named %q", record.Object, record.Name)
	}
	if event.More {
		return nil
	}
	if event.Actor != "" {
		c.Out.Line("// actor ", output.Printable(event.Actor))
	}
	if event.Reason != "" {
		c.Out.Line("// reason ", output.Printable(event.Reason))
	}
	c.Out.Line("// zookie ", event.Zookie)
	return nil
}
