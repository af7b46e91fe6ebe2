package main

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/cmd/veto/internal/input"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/cmd/veto/internal/preview"
	"github.com/veto/veto/cmd/veto/internal/remote"
)

type tupleWrite struct {
	*command.Env
	preview preview.Flags
	actor   string
	reason  string
	input   input.Flags
}

func newTupleWriteCommand(env *command.Env) *cobra.Command {
	c := &tupleWrite{Env: env}
	cmd := &cobra.Command{
		Use:   "write TUPLE...",
		Short: "Write tuples, all or none",
		Example: `  veto tuple write team:ml#member@user:alice workspace:prod#project@project:ml
  veto tuple write 'team:ml#member@user:bob[expiration:2030-01-31T00:00:00Z]' --reason contractor
  veto tuple write team:ml#member@user:zoe --as user:maria`,
		Args: cobra.MinimumNArgs(1),
		RunE: env.RunOnServer(c.run),
	}
	c.preview.Register(cmd)
	flags.Actor(cmd, &c.actor)
	flags.Reason(cmd, &c.reason)
	c.input.RegisterExact(cmd)
	return cmd
}

func (c *tupleWrite) run(ctx context.Context, server *remote.Server, args []string) error {
	tuples, err := c.input.Tuples(c.Out, args)
	if err != nil {
		return err
	}
	reply, err := remote.Call(ctx, server.Tuple.WriteTuples, &vetov1.WriteTuplesRequest{
		Writes:      tuples,
		Actor:       flags.Optional(c.actor),
		DryRun:      c.preview.DryRun,
		NoNewAccess: c.preview.NoNewAccess,
		Reason:      c.reason,
	})
	if err != nil {
		return err
	}
	for _, tuple := range tuples {
		if tuple.ExpiresAt != nil && tuple.ExpiresAt.AsTime().Before(time.Now()) {
			c.Out.Notef("note: %s has already expired", output.Tuple(tuple))
		}
	}
	what := output.Plural(len(tuples), "tuple")
	return c.preview.Report(c.Out, reply, "would write "+what, "wrote "+what)
}
