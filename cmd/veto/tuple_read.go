package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/cmd/veto/internal/remote"
)

type tupleRead struct {
	*command.Env
	filter      flags.Filter
	consistency flags.Consistency
	pageSize    int32
}

func newTupleReadCommand(env *command.Env) *cobra.Command {
	c := &tupleRead{Env: env}
	cmd := &cobra.Command{
		Use:   "read",
		Short: "Print the stored tuples, or those that match a filter",
		Example: `  veto tuple read --resource workspace:prod
  veto tuple read --object user:alice --json`,
		Args: cobra.NoArgs,
		RunE: env.RunOnServer(c.run),
	}
	c.filter.Register(cmd)
	c.consistency.Register(cmd)
	flags.PageSize(cmd, &c.pageSize)
	return cmd
}

func (c *tupleRead) run(ctx context.Context, server *remote.Server, _ []string) error {
	request := &vetov1.ReadTuplesRequest{
		Filter:      c.filter.Message(),
		Consistency: c.consistency.Message(),
		PageSize:    c.pageSize,
	}
	pages := client.Pages(ctx, server.Tuple.ReadTuples, request)
	return output.PrintList(c.Out, output.List{}, pages, func(rows output.Rows, page *vetov1.ReadTuplesResponse) {
		for _, tuple := range page.Tuples {
			rows.Add(output.Tuple(tuple))
		}
	})
}
