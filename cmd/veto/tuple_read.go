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
	withOrigin  bool
}

func newTupleReadCommand(env *command.Env) *cobra.Command {
	c := &tupleRead{Env: env}
	cmd := &cobra.Command{
		Use:   "read",
		Short: "Print the stored tuples, or those that match a filter",
		Example: `  veto tuple read --resource workspace:prod
  veto tuple read --resource team:ml --with-origin
  veto tuple read --object user:alice --json`,
		Args: cobra.NoArgs,
		RunE: env.RunOnServer(c.run),
	}
	cmd.Flags().BoolVar(&c.withOrigin, "with-origin", false, "also show when each tuple was stored, by whom and why")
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
		WithOrigin:  c.withOrigin,
	}
	var list output.List
	if c.withOrigin {
		list.Header = []string{"tuple", "time", "actor", "reason", "caller"}
	}
	pages := client.Pages(ctx, server.Tuple.ReadTuples, request)
	return output.PrintList(c.Out, list, pages, func(rows output.Rows, page *vetov1.ReadTuplesResponse) {
		for i, tuple := range page.Tuples {
			cells := []string{output.Tuple(tuple)}
			if i < len(page.Origins) {
				origin := page.Origins[i]
				cells = append(cells, output.Time(origin.Time), origin.Actor, origin.Reason, origin.Caller)
			}
			rows.Add(cells...)
		}
	})
}
