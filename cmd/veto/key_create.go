package main

import (
	"context"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/exit"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/cmd/veto/internal/remote"
	"github.com/veto/veto/internal/wire"
)

type keyCreate struct {
	*command.Env
	scope  string
	name   string
	expiry flags.Expiry
}

func newKeyCreateCommand(env *command.Env) *cobra.Command {
	c := &keyCreate{Env: env}
	cmd := &cobra.Command{
		Use:   "create --scope check|read|write|admin",
		Short: "Create an API key for a tenant, and print its secret this once",
		Example: `  veto key create --tenant acme --scope check --name gateway
  VETO_KEY=$(veto key create --scope write --for 90d)`,
		Args: cobra.NoArgs,
		RunE: env.RunOnServer(c.run),
	}
	cmd.Flags().StringVar(&c.scope, "scope", "", "check, read, write or admin; each includes those before it")
	cmd.Flags().StringVar(&c.name, "name", "", "a label that the audit shows")
	c.expiry.Register(cmd)
	return cmd
}

func (c *keyCreate) run(ctx context.Context, server *remote.Server, _ []string) error {
	scopeName := strings.ToLower(c.scope)
	scope := wire.EncodeScope(scopeName)
	if scope == vetov1.Scope_SCOPE_UNSPECIFIED {
		return exit.Usagef("--scope must be check, read, write or admin")
	}
	expiresAt, err := c.expiry.After(time.Time{})
	if err != nil {
		return err
	}
	request := &vetov1.CreateKeyRequest{Name: c.name, Scope: scope, ExpiresAt: expiresAt}
	reply, err := remote.Call(ctx, server.Admin.CreateKey, request)
	if err != nil {
		return err
	}
	c.Out.Notef("created key %s with scope %s on tenant %s; its secret is shown only this once",
		reply.Key.GetId(), scopeName, reply.Key.GetTenant())
	return c.Out.Result(reply, reply.Secret)
}
