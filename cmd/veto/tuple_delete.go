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
	"github.com/veto/veto/cmd/veto/internal/remote"
)

type tupleDelete struct {
	*command.Env
	filter    flags.Filter
	inBatches bool
	reason    string
}

func newTupleDeleteCommand(env *command.Env) *cobra.Command {
	c := &tupleDelete{Env: env}
	cmd := &cobra.Command{
		Use:   "delete [TUPLE...]",
		Short: "Delete the named tuples, or those that match a filter",
		Example: `  veto tuple delete team:ml#member@user:alice
  veto tuple delete --object user:alice --reason "left the company"`,
		RunE: env.RunOnServer(c.run),
	}
	cmd.Flags().BoolVar(&c.inBatches, "in-batches", false,
		"let a filter delete more than 10,000 tuples, over several revisions")
	c.filter.Register(cmd)
	flags.Reason(cmd, &c.reason)
	return cmd
}

func (c *tupleDelete) run(ctx context.Context, server *remote.Server, args []string) error {
	namesTuples := len(args) > 0
	if namesTuples == c.filter.IsSet() {
		return exit.Usagef("give either tuples or a filter such as --resource")
	}
	if namesTuples {
		return c.deleteNamed(ctx, server, args)
	}
	return c.deleteMatching(ctx, server)
}

func (c *tupleDelete) deleteNamed(ctx context.Context, server *remote.Server, args []string) error {
	tuples, err := input.Tuples(args)
	if err != nil {
		return err
	}
	reply, err := remote.Call(ctx, server.Tuple.WriteTuples, &vetov1.WriteTuplesRequest{
		Deletes: tuples,
		Reason:  c.reason,
	})
	if err != nil {
		return err
	}
	return c.Out.Written(reply, "deleted "+output.Plural(len(tuples), "tuple")+", if present")
}

func (c *tupleDelete) deleteMatching(ctx context.Context, server *remote.Server) error {
	if c.inBatches {
		var cancel context.CancelFunc
		ctx, cancel = remote.WithoutTimeout(ctx)
		defer cancel()
	}
	reply, err := remote.Call(ctx, server.Tuple.DeleteTuples, &vetov1.DeleteTuplesRequest{
		Filter:    c.filter.Message(),
		InBatches: c.inBatches,
		Reason:    c.reason,
	})
	if client.Reason(err) == "LIMIT_EXCEEDED" && !c.inBatches {
		return fmt.Errorf("%w; pass --in-batches", err)
	}
	if err != nil {
		return err
	}
	return c.Out.Written(reply, "deleted "+output.Plural(reply.Deleted, "tuple"))
}
