package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/cmd/veto/internal/remote"
)

type revoke struct {
	*command.Env
	grant flags.Grant
}

func newRevokeCommand(env *command.Env) *cobra.Command {
	c := &revoke{Env: env}
	cmd := &cobra.Command{
		Use:   "revoke RESOURCE CAPABILITY.LEVEL|PRESET SUBJECT",
		Short: "Remove exactly one level, deny or preset from a subject",
		Example: `  veto revoke workspace:prod task_data.write team:ml#member --reason "incident closed"
  veto revoke project:ml admin user:carol --as user:bob`,
		RunE: env.RunOnServer(c.run),
	}
	c.grant.Register(cmd)
	return cmd
}

func (c *revoke) run(ctx context.Context, server *remote.Server, args []string) error {
	target := c.grant.Target(args)
	reply, err := remote.Call(ctx, server.Tuple.Revoke, &vetov1.RevokeRequest{
		Resource:   target.Resource,
		Permission: target.Permission,
		Preset:     target.Preset,
		Subject:    target.Subject,
		Actor:      flags.Optional(c.grant.Actor),
		Reason:     c.grant.Reason,
	})
	if err != nil {
		return err
	}
	if reply.Changed == 0 {
		return c.Out.Written(reply, "nothing to revoke: no such grant is stored; 0 tuples changed")
	}
	return c.Out.Written(reply, "revoked; "+output.Plural(reply.Changed, "tuple")+" changed")
}
