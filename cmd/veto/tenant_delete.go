package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/cmd/veto/internal/remote"
)

type tenantDelete struct {
	*command.Env
	yes bool
}

func newTenantDeleteCommand(env *command.Env) *cobra.Command {
	c := &tenantDelete{Env: env}
	cmd := &cobra.Command{
		Use:     "delete NAME",
		Short:   "Delete a tenant with its schema, tuples and keys",
		Example: "  veto tenant delete acme",
		Args:    cobra.ExactArgs(1),
		RunE:    env.RunOnServer(c.run),
	}
	flags.Yes(cmd, &c.yes)
	return cmd
}

func (c *tenantDelete) run(ctx context.Context, server *remote.Server, args []string) error {
	name := args[0]
	if !c.yes {
		question := fmt.Sprintf("Delete the tenant %q with its schema, tuples and keys?", name)
		if err := c.Out.Confirm(question); err != nil {
			return err
		}
	}
	reply, err := remote.Call(ctx, server.Admin.DeleteTenant, &vetov1.DeleteTenantRequest{Name: name})
	if err != nil {
		return err
	}
	return c.Out.Result(reply, "deleted tenant "+name)
}
