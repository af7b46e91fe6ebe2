package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/remote"
)

type keyRevoke struct{ *command.Env }

func newKeyRevokeCommand(env *command.Env) *cobra.Command {
	c := &keyRevoke{env}
	return &cobra.Command{
		Use:     "revoke ID",
		Short:   "Revoke a key, by the id that list shows",
		Example: `  veto key revoke "$id" --tenant acme`,
		Args:    cobra.ExactArgs(1),
		RunE:    env.RunOnServer(c.run),
	}
}

func (c *keyRevoke) run(ctx context.Context, server *remote.Server, args []string) error {
	reply, err := remote.Call(ctx, server.Admin.RevokeKey, &vetov1.RevokeKeyRequest{Id: args[0]})
	if err != nil {
		return err
	}
	return c.Out.Result(reply, "revoked the key")
}
