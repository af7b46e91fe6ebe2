package main

import (
	"context"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/cmd/veto/internal/remote"
)

type auditDecisions struct {
	*command.Env
	history    flags.History
	deniedOnly bool
	format     string
}

func newAuditDecisionsCommand(env *command.Env) *cobra.Command {
	c := &auditDecisions{Env: env}
	cmd := &cobra.Command{
		Use:   "decisions",
		Short: "List the checks that a server with --decision-log recorded",
		Example: `  veto audit decisions --denied-only --since 1h
  veto audit decisions --subject user:alice --json`,
		Args: cobra.NoArgs,
		RunE: env.RunOnServer(c.run),
	}
	cmd.Flags().BoolVar(&c.deniedOnly, "denied-only", false, "only checks that were not allowed")
	c.history.Register(cmd)
	flags.ListFormat(cmd, &c.format)
	return cmd
}

func (c *auditDecisions) run(ctx context.Context, server *remote.Server, _ []string) error {
	request := &vetov1.ListDecisionsRequest{
		Resource:   flags.Optional(c.history.Resource),
		Subject:    flags.Optional(c.history.Subject),
		DeniedOnly: c.deniedOnly,
		Since:      c.history.Since.Message(),
		Until:      c.history.Until.Message(),
		Descending: c.history.Descending,
	}
	list := output.List{
		Format: c.format,
		Header: []string{"time", "resource", "permission", "subject", "allowed", "level", "reason", "caller"},
	}
	var lastPage *vetov1.ListDecisionsResponse
	pages := client.Pages(ctx, server.Audit.ListDecisions, request)
	err := output.PrintList(c.Out, list, pages, func(rows output.Rows, page *vetov1.ListDecisionsResponse) {
		lastPage = page
		for _, decision := range page.Decisions {
			rows.Add(output.Time(decision.Time), decision.Resource, decision.Permission, decision.Subject,
				strconv.FormatBool(decision.Allowed), decision.Level, output.Enum(decision.Reason, "REASON_"),
				decision.Caller)
		}
	})
	if err != nil {
		return err
	}
	if lastPage.GetMode() == "off" {
		c.Out.Notef("note: this server records no decisions; start it with --decision-log denied or all")
	}
	if dropped := lastPage.GetDropped(); dropped > 0 {
		c.Out.Notef("note: this server has dropped %s since it started", output.Plural(dropped, "decision"))
	}
	return nil
}
