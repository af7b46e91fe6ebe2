package main

import (
	"cmp"
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/exit"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/cmd/veto/internal/remote"
	"github.com/veto/veto/internal/labels"
)

type auditChanges struct {
	*command.Env
	history      flags.History
	actor        string
	actions      []string
	resourceType string
	format       string
}

func newAuditChangesCommand(env *command.Env) *cobra.Command {
	c := &auditChanges{Env: env}
	cmd := &cobra.Command{
		Use:   "changes",
		Short: "List the changes to tuples, records, the schema, keys and the tenant",
		Example: `  veto audit changes --resource workspace:prod --since 7d
  veto audit changes --action refused --resource-type team
  veto audit changes --actor user:bob --format csv > changes.csv`,
		Args: cobra.NoArgs,
		RunE: env.RunOnServer(c.run),
	}
	cmd.Flags().StringVar(&c.actor, "actor", "", "only changes made on the authority of this `subject`")
	cmd.Flags().StringSliceVar(&c.actions, "action", nil,
		"only these `actions`, such as grant,revoke; refused writes are listed only if named")
	cmd.Flags().StringVar(&c.resourceType, "resource-type", "", "only changes on resources of this `type`")
	c.history.Register(cmd)
	flags.ListFormat(cmd, &c.format)
	return cmd
}

func (c *auditChanges) run(ctx context.Context, server *remote.Server, _ []string) error {
	actions, err := parseActions(c.actions)
	if err != nil {
		return err
	}
	request := &vetov1.ListChangesRequest{
		Actions:      actions,
		ResourceType: flags.Optional(c.resourceType),
		Resource:     flags.Optional(c.history.Resource),
		Subject:      flags.Optional(c.history.Subject),
		Actor:        flags.Optional(c.actor),
		Since:        c.history.Since.Message(),
		Until:        c.history.Until.Message(),
		Descending:   c.history.Descending,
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

func parseActions(names []string) ([]vetov1.Action, error) {
	var actions []vetov1.Action
	for _, name := range names {
		value := vetov1.Action_value["ACTION_"+strings.ToUpper(strings.TrimSpace(name))]
		if value == 0 {
			var known []string
			for action := vetov1.Action(1); vetov1.Action_name[int32(action)] != ""; action++ {
				known = append(known, output.Enum(action, "ACTION_"))
			}
			return nil, exit.Usagef("--action %q: use %s", name, strings.Join(known, ", "))
		}
		actions = append(actions, vetov1.Action(value))
	}
	return actions, nil
}

var changeTableHeader = []string{"time", "action", "what", "level", "actor", "caller", "reason"}

func changeTableCells(change *vetov1.Change) []string {
	what := cmp.Or(output.Tuple(change.After), output.Tuple(change.Before), change.Detail)
	if change.Detail != "" && change.Resource != "" {
		about := change.Resource
		if change.Relation != "" {
			about += "#" + change.Relation + "@" + change.Subject
		}
		what = about + ": " + change.Detail
	}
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
	"actor", "caller", "reason", "ip", "user_agent", "zookie", "labels",
}

func changeCSVCells(change *vetov1.Change) []string {
	return []string{
		output.Time(change.Time), output.Enum(change.Action, "ACTION_"),
		change.Resource, change.Relation, change.Subject, change.OldLevel, change.NewLevel,
		output.Tuple(change.Before), output.Tuple(change.After), change.Detail,
		change.Actor, change.Caller, change.Reason, change.Ip, change.UserAgent, change.Zookie,
		labels.Format(change.Labels),
	}
}
