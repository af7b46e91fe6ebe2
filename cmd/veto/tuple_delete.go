package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/exit"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/cmd/veto/internal/input"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/cmd/veto/internal/preview"
	"github.com/veto/veto/cmd/veto/internal/remote"
	"github.com/veto/veto/engine"
)

type tupleDelete struct {
	*command.Env
	filter     flags.Filter
	inBatches  bool
	keepDenies bool
	guard      preview.Guard
	actor      string
	reason     string
	input      input.Flags
}

func newTupleDeleteCommand(env *command.Env) *cobra.Command {
	c := &tupleDelete{Env: env}
	cmd := &cobra.Command{
		Use:   "delete [TUPLE...]",
		Short: "Delete the named tuples, or those that match a filter, all or none",
		Long: `Delete the named tuples, or those that match a filter, all or none.

Deleting a deny, or a link that leads to one, gives access. So on a terminal a delete by filter
first shows who gains and who loses, and asks. In a script it goes ahead, and warns of any gain.`,
		Example: `  veto tuple delete team:ml#member@user:alice
  veto tuple delete --object user:alice --keep-denies --reason "left the company"
  veto tuple delete --resource project:ml --dry-run`,
		RunE: env.RunOnServer(c.run),
	}
	set := cmd.Flags()
	set.BoolVar(&c.inBatches, "in-batches", false, "let a filter delete more than 10,000 tuples; still all or none")
	set.BoolVar(&c.keepDenies, "keep-denies", false, `with a filter, spare "none" and the relations that only deny`)
	c.filter.Register(cmd)
	c.guard.Register(cmd)
	flags.Actor(cmd, &c.actor)
	flags.Reason(cmd, &c.reason)
	c.input.RegisterExact(cmd)
	return cmd
}

func (c *tupleDelete) run(ctx context.Context, server *remote.Server, args []string) error {
	namesTuples := len(args) > 0
	switch {
	case namesTuples == c.filter.IsSet():
		return exit.Usagef("give either tuples or a filter such as --resource")
	case namesTuples && c.keepDenies:
		return exit.Usagef("--keep-denies goes with a filter, and not with tuples")
	case namesTuples:
		return c.deleteNamed(ctx, server, args)
	}
	if err := c.input.CheckIDs(c.Out, c.filter.Resource, c.filter.Subject, c.filter.Object); err != nil {
		return err
	}
	return c.deleteMatching(ctx, server)
}

func (c *tupleDelete) deleteNamed(ctx context.Context, server *remote.Server, args []string) error {
	tuples, err := c.input.Tuples(c.Out, args)
	if err != nil {
		return err
	}
	reply, err := remote.Call(ctx, server.Tuple.WriteTuples, &vetov1.WriteTuplesRequest{
		Deletes:     tuples,
		Actor:       flags.Optional(c.actor),
		DryRun:      c.guard.DryRun,
		NoNewAccess: c.guard.NoNewAccess,
		Reason:      c.reason,
	})
	if err != nil {
		return err
	}
	what := output.Plural(len(tuples), "tuple") + ", if present"
	return c.guard.Report(c.Out, reply, "would delete "+what, "deleted "+what)
}

func (c *tupleDelete) deleteMatching(ctx context.Context, server *remote.Server) error {
	write := func(mode preview.Flags) (*vetov1.DeleteTuplesResponse, error) {
		ctx := ctx
		// A preview keeps --timeout, within which the server cuts a long comparison short.
		if c.inBatches && !mode.DryRun {
			var cancel context.CancelFunc
			ctx, cancel = remote.WithoutTimeout(ctx)
			defer cancel()
		}
		return remote.Call(ctx, server.Tuple.DeleteTuples, &vetov1.DeleteTuplesRequest{
			Filter:      c.filter.Message(),
			InBatches:   c.inBatches,
			KeepDenies:  c.keepDenies,
			Actor:       flags.Optional(c.actor),
			DryRun:      mode.DryRun,
			NoNewAccess: mode.NoNewAccess,
			Reason:      c.reason,
		})
	}
	planned := func(reply *vetov1.DeleteTuplesResponse) string {
		return "would delete " + output.Plural(reply.Deleted, "tuple")
	}
	done := func(reply *vetov1.DeleteTuplesResponse) string {
		return "deleted " + output.Plural(reply.Deleted, "tuple")
	}
	err := preview.Run(c.Out, c.guard, write, planned, done)
	if client.Reason(err) == engine.ReasonLimitExceeded && !c.inBatches {
		return fmt.Errorf("%w; pass --in-batches", err)
	}
	if client.Reason(err) == engine.ReasonRuleViolated && c.filter.Object != "" {
		return fmt.Errorf("%w; `veto object delete` also removes the record, and what cascades", err)
	}
	return err
}
