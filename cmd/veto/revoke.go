package main

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/cmd/veto/internal/input"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/cmd/veto/internal/preview"
	"github.com/veto/veto/cmd/veto/internal/remote"
	"github.com/veto/veto/schema"
)

type revoke struct {
	*command.Env
	grant   flags.Grant
	preview preview.Flags
	input   input.Flags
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
	c.preview.Register(cmd)
	c.input.RegisterExact(cmd)
	return cmd
}

func (c *revoke) run(ctx context.Context, server *remote.Server, args []string) error {
	target := c.grant.Target(args)
	if err := c.input.CheckIDs(c.Out, target.Resource, target.Subject); err != nil {
		return err
	}
	reply, err := remote.Call(ctx, server.Tuple.Revoke, &vetov1.RevokeRequest{
		Resource:    target.Resource,
		Permission:  target.Permission,
		Preset:      target.Preset,
		Subject:     target.Subject,
		Actor:       flags.Optional(c.grant.Actor),
		DryRun:      c.preview.DryRun,
		NoNewAccess: c.preview.NoNewAccess,
		Reason:      c.grant.Reason,
	})
	if err != nil {
		return err
	}
	tuples := output.Plural(reply.Changed, "tuple")
	summary := "revoked"
	if reply.Changed == 0 {
		summary = "nothing to revoke: no such grant is stored"
	}
	if err := c.preview.Report(c.Out, reply, "would change "+tuples, summary+"; "+tuples+" changed"); err != nil {
		return err
	}
	if !c.preview.DryRun {
		for _, level := range server.Levels(ctx, target) {
			c.noteIfUnchanged(ctx, server, target, level, reply.Zookie)
		}
	}
	return nil
}

// noteIfUnchanged says through what the subject still has a level, or is still denied, after its tuple is revoked.
// The revoke has been made by then, so a failure to find that out is no failure of the command.
func (c *revoke) noteIfUnchanged(
	ctx context.Context, server *remote.Server, target flags.GrantTarget, level *schema.Relation, zookie string,
) {
	capability := level.Capability
	isDeny := level == capability.Deny
	asked := level
	if isDeny {
		asked = capability.Levels[0]
	}
	afterRevoke := flags.Consistency{AtLeastAsFresh: zookie}
	why, err := remote.Call(ctx, server.Permission.Explain, &vetov1.ExplainRequest{
		Resource:    target.Resource,
		Permission:  asked.Name,
		Subject:     target.Subject,
		Consistency: afterRevoke.Message(),
	})
	if err != nil {
		return
	}
	where := "on " + target.Resource + ", through " + strings.Join(why.Tuples, " and ")
	switch {
	case isDeny && why.Reason == vetov1.Reason_REASON_DENIED:
		c.Out.Notef("note: %s is still denied %s %s", target.Subject, capability.Name, where)
	case isDeny:
	case why.Allowed:
		c.Out.Notef("note: %s still has %s %s", target.Subject, level.Name, where)
	case why.Reason == vetov1.Reason_REASON_MISSING_CONTEXT:
		c.Out.Notef("note: %s may still have %s on %s, depending on %s; `veto check --explain` shows how",
			target.Subject, level.Name, target.Resource, strings.Join(why.MissingContext, ", "))
	}
}
