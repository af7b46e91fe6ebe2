package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/cmd/veto/internal/input"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/cmd/veto/internal/preview"
	"github.com/veto/veto/cmd/veto/internal/remote"
)

type objectDelete struct {
	*command.Env
	guard  preview.Guard
	actor  string
	reason string
	input  input.Flags
}

func newObjectDeleteCommand(env *command.Env) *cobra.Command {
	c := &objectDelete{Env: env}
	cmd := &cobra.Command{
		Use:   "delete OBJECT",
		Short: "Delete an object: its record, its tuples, and what cascades from it",
		Long: `Delete an object's record and every tuple that names it, all or none. Each object that points
to it through a relation marked "on delete cascade" is deleted too, and so on down.

The denies that name it go as well, which can give access. So on a terminal this first shows
who gains and who loses, and asks. In a script it goes ahead, and warns of any gain.`,
		Example: `  veto object delete project:ml --dry-run
  veto object delete team:sre --as user:olivia --reason "merged into platform"`,
		Args: cobra.ExactArgs(1),
		RunE: env.RunOnServer(c.run),
	}
	c.guard.Register(cmd)
	flags.Actor(cmd, &c.actor)
	flags.Reason(cmd, &c.reason)
	c.input.RegisterExact(cmd)
	return cmd
}

func (c *objectDelete) run(ctx context.Context, server *remote.Server, args []string) error {
	object := args[0]
	if err := c.input.CheckIDs(c.Out, object); err != nil {
		return err
	}
	write := func(mode preview.Flags) (*vetov1.DeleteObjectResponse, error) {
		ctx := ctx
		// A cascade may have any size. A preview keeps --timeout, within which the server cuts a long comparison short.
		if !mode.DryRun {
			var cancel context.CancelFunc
			ctx, cancel = remote.WithoutTimeout(ctx)
			defer cancel()
		}
		return remote.Call(ctx, server.Object.DeleteObject, &vetov1.DeleteObjectRequest{
			Object:      object,
			Actor:       flags.Optional(c.actor),
			DryRun:      mode.DryRun,
			NoNewAccess: mode.NoNewAccess,
			Reason:      c.reason,
		})
	}
	what := func(reply *vetov1.DeleteObjectResponse) string {
		if reply.DeletedObjects == 0 {
			return "nothing, since " + object + " does not exist"
		}
		return output.Plural(reply.DeletedObjects, "object") + " and " + output.Plural(reply.DeletedTuples, "tuple")
	}
	planned := func(reply *vetov1.DeleteObjectResponse) string { return "would delete " + what(reply) }
	done := func(reply *vetov1.DeleteObjectResponse) string { return "deleted " + what(reply) }
	return preview.Run(c.Out, c.guard, write, planned, done)
}
