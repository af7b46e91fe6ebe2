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

type keyList struct {
	*command.Env
	format string
}

func newKeyListCommand(env *command.Env) *cobra.Command {
	c := &keyList{Env: env}
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List a tenant's keys, without their secrets",
		Example: "  veto key list --tenant acme",
		Args:    cobra.NoArgs,
		RunE:    env.RunOnServer(c.run),
	}
	flags.ListFormat(cmd, &c.format)
	return cmd
}

func (c *keyList) run(ctx context.Context, server *remote.Server, _ []string) error {
	list := output.List{
		Format: c.format,
		Header: []string{"id", "name", "tenant", "scope", "created", "expires", "revoked"},
	}
	pages := client.Pages(ctx, server.Admin.ListKeys, new(vetov1.ListKeysRequest))
	return output.PrintList(c.Out, list, pages, func(rows output.Rows, page *vetov1.ListKeysResponse) {
		for _, key := range page.Keys {
			rows.Add(key.Id, key.Name, key.Tenant, output.Enum(key.Scope, "SCOPE_"),
				output.Time(key.CreatedAt), output.Time(key.ExpiresAt), output.Time(key.RevokedAt))
		}
	})
}
