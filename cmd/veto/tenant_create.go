package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/remote"
)

type tenantCreate struct{ *command.Env }

func newTenantCreateCommand(env *command.Env) *cobra.Command {
	c := &tenantCreate{env}
	return &cobra.Command{
		Use:     "create NAME",
		Short:   "Create a tenant, with a schema and tuples of its own",
		Example: "  veto tenant create acme",
		Args:    cobra.ExactArgs(1),
		RunE:    env.RunOnServer(c.run),
	}
}

func (c *tenantCreate) run(ctx context.Context, server *remote.Server, args []string) error {
	name := args[0]
	reply, err := remote.Call(ctx, server.Admin.CreateTenant, &vetov1.CreateTenantRequest{Name: name})
	if err != nil {
		return err
	}
	return c.Out.Result(reply, "created tenant "+name)
}
