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

type tenantList struct {
	*command.Env
	format string
}

func newTenantListCommand(env *command.Env) *cobra.Command {
	c := &tenantList{Env: env}
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List the tenants",
		Example: "  veto tenant list",
		Args:    cobra.NoArgs,
		RunE:    env.RunOnServer(c.run),
	}
	flags.ListFormat(cmd, &c.format)
	return cmd
}

func (c *tenantList) run(ctx context.Context, server *remote.Server, _ []string) error {
	list := output.List{Format: c.format, Header: []string{"name", "created"}}
	pages := client.Pages(ctx, server.Admin.ListTenants, new(vetov1.ListTenantsRequest))
	return output.PrintList(c.Out, list, pages, func(rows output.Rows, page *vetov1.ListTenantsResponse) {
		for _, tenant := range page.Tenants {
			rows.Add(tenant.Name, output.Time(tenant.CreatedAt))
		}
	})
}
