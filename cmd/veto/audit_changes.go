package main

import (
	"cmp"
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/cmd/veto/internal/remote"
)

type auditChanges struct {
	*command.Env
	history flags.History
	actor   string
	format  string
}

func newAuditChangesCommand(env *command.Env) *cobra.Command {
	c := &auditChanges{Env: env}
	cmd := &cobra.Command{
		Use:   "changes",
		Short: "List the changes to tuples, the schema, keys and the tenant",
		Example: `  veto audit changes --resource workspace:prod --since 7d
  veto audit changes --actor user:bob --format csv > changes.csv`,
		Args: cobra.NoArgs,
		RunE: env.RunOnServer(c.run),
	}
	cmd.Flags().StringVar(&c.actor, "actor", "", "only changes made on the authority of this `subject`")
	c.history.Register(cmd)
	flags.ListFormat(cmd, &c.format)
	return cmd
}

func (c *auditChanges) run(ctx context.Context, server *remote.Server, _ []string) error {
	request := &vetov1.ListChangesRequest{
		Resource:   flags.Optional(c.history.Resource),
		Subject:    flags.Optional(c.history.Subject),
		Actor:      flags.Optional(c.actor),
		Since:      c.history.Since.Message(),
		Until:      c.history.Until.Message(),
		Descending: c.history.Descending,
	}
	header, cells := changeTableHeader, changeTableCells
	if strings.EqualFold(c.format, "csv") {
		header, cells = changeCSVHeader, changeCSVCells
	}
	list := output.List{Format: c.format, Header: header}
	pages := client.Pages(ctx, server.Audit.ListChanges, request)
	return output.PrintList(c.Out, list, pages, func(rows output.Rows, page *vetov1.ListChangesResponse) {
		for _, change := range page.Changes {
			rows.Add(cells(change)...)
		}
	})
}

var changeTableHeader = []string{"time", "action", "what", "level", "actor", "caller", "reason"}

func changeTableCells(change *vetov1.Change) []string {
	what := cmp.Or(output.Tuple(change.After), output.Tuple(change.Before), change.Detail)
	level := cmp.Or(change.NewLevel, change.OldLevel)
	if change.OldLevel != "" && change.OldLevel != level {
		level = change.OldLevel + " → " + level
	}
	return []string{
		output.Time(change.Time), output.Enum(change.Action, "ACTION_"),
		what, level, change.Actor, change.Caller, change.Reason,
	}
}

var changeCSVHeader = []string{
	"time", "action",
	"resource", "relation", "subject", "old_level", "new_level",
	"before", "after", "detail",
	"actor", "caller", "reason", "ip", "user_agent", "zookie",
}

func changeCSVCells(change *vetov1.Change) []string {
	return []string{
		output.Time(change.Time), output.Enum(change.Action, "ACTION_"),
		change.Resource, change.Relation, change.Subject, change.OldLevel, change.NewLevel,
		output.Tuple(change.Before), output.Tuple(change.After), change.Detail,
		change.Actor, change.Caller, change.Reason, change.Ip, change.UserAgent, change.Zookie,
	}
}
