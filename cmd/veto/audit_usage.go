package main

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/exit"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/cmd/veto/internal/remote"
)

type auditUsage struct {
	*command.Env
	groupBy                       []string
	resource, permission, subject string
	since, until                  flags.PastTime
	format                        string
}

func newAuditUsageCommand(env *command.Env) *cobra.Command {
	c := &auditUsage{Env: env}
	cmd := &cobra.Command{
		Use:   "usage",
		Short: "Count the allowed and denied checks that a server with --decision-log recorded",
		Example: `  veto audit usage --group-by day --since 30d
  veto audit usage --group-by permission,subject --resource workspace:prod --format csv`,
		Args: cobra.NoArgs,
		RunE: env.RunOnServer(c.run),
	}
	set := cmd.Flags()
	set.StringSliceVar(&c.groupBy, "group-by", nil, "count apart by these `columns`: day, resource, permission, subject")
	set.StringVar(&c.resource, "resource", "", "only checks of this `type:id`")
	set.StringVar(&c.permission, "permission", "", "only checks of this `permission`")
	set.StringVar(&c.subject, "subject", "", "only checks for this `subject`")
	set.Var(&c.since, "since", "from this time (2030-01-31), or this long ago (24h, 7d)")
	set.Var(&c.until, "until", "before this time, or this long ago")
	flags.ListFormat(cmd, &c.format)
	return cmd
}

// usageColumn is something that checks can be grouped by.
type usageColumn struct {
	name    string
	groupBy vetov1.GroupBy
	cell    func(*vetov1.DecisionCount) string
}

var usageColumns = []usageColumn{
	{"day", vetov1.GroupBy_GROUP_BY_DAY, (*vetov1.DecisionCount).GetDay},
	{"resource", vetov1.GroupBy_GROUP_BY_RESOURCE, (*vetov1.DecisionCount).GetResource},
	{"permission", vetov1.GroupBy_GROUP_BY_PERMISSION, (*vetov1.DecisionCount).GetPermission},
	{"subject", vetov1.GroupBy_GROUP_BY_SUBJECT, (*vetov1.DecisionCount).GetSubject},
}

// columns returns those that --group-by names, in the order that the rows are sorted by.
func (c *auditUsage) columns() ([]usageColumn, error) {
	named := map[string]bool{}
	for _, given := range c.groupBy {
		name := strings.ToLower(strings.TrimSpace(given))
		if !slices.ContainsFunc(usageColumns, func(column usageColumn) bool { return column.name == name }) {
			return nil, exit.Usagef("--group-by %q: use day, resource, permission or subject", given)
		}
		named[name] = true
	}
	unnamed := func(column usageColumn) bool { return !named[column.name] }
	return slices.DeleteFunc(slices.Clone(usageColumns), unnamed), nil
}

func (c *auditUsage) run(ctx context.Context, server *remote.Server, _ []string) error {
	columns, err := c.columns()
	if err != nil {
		return err
	}
	request := &vetov1.CountDecisionsRequest{
		Resource:   flags.Optional(c.resource),
		Permission: flags.Optional(c.permission),
		Subject:    flags.Optional(c.subject),
		Since:      c.since.Message(),
		Until:      c.until.Message(),
		PageSize:   10_000, // each page counts the log again
	}
	list := output.List{Format: c.format}
	for _, column := range columns {
		request.GroupBy = append(request.GroupBy, column.groupBy)
		list.Header = append(list.Header, column.name)
	}
	list.Header = append(list.Header, "allowed", "denied")

	var mode string
	var dropped uint64
	pages := client.Pages(ctx, server.Usage.CountDecisions, request)
	err = output.PrintList(c.Out, list, pages, func(rows output.Rows, page *vetov1.CountDecisionsResponse) {
		mode, dropped = page.Mode, page.Dropped
		for _, count := range page.Counts {
			var cells []string
			for _, column := range columns {
				cells = append(cells, column.cell(count))
			}
			rows.Add(append(cells, strconv.FormatUint(count.Allowed, 10), strconv.FormatUint(count.Denied, 10))...)
		}
	})
	if err != nil {
		return err
	}
	if mode != "all" {
		c.Out.Notef("note: this server has --decision-log %s; only with all does it count every check", mode)
	}
	if dropped > 0 {
		c.Out.Notef("note: this server has dropped %s since it started", output.Plural(dropped, "decision"))
	}
	return nil
}
