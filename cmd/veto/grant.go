package main

import (
	"context"
	"slices"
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

type grant struct {
	*command.Env
	grant     flags.Grant
	start     flags.Time
	expiry    flags.Expiry
	condition flags.Condition
	preview   preview.Flags
	input     input.Flags
}

func newGrantCommand(env *command.Env) *cobra.Command {
	c := &grant{Env: env}
	cmd := &cobra.Command{
		Use:   "grant RESOURCE CAPABILITY.LEVEL|PRESET SUBJECT",
		Short: "Give a subject a level, a deny or a preset",
		Long: `Give a subject a level, a deny (the level "none") or a preset (a name without a dot).

A grant without times replaces the subject's other levels of that capability.
A timed one is added beside them, so they remain when it ends.`,
		Example: `  veto grant workspace:prod task_data.write team:ml#member --for 72h --reason "incident 4711"
  veto grant workspace:prod task_data.none user:eve --as user:bob
  veto grant record:r1 data.read user:eve --condition 'office_hours:{"opens":9}'
  veto grant project:ml admin user:carol --from 2030-01-01 --until 2030-02-01`,
		RunE: env.RunOnServer(c.run),
	}
	cmd.Flags().Var(&c.start, "from", "start at this time instead of now")
	cmd.Flags().Var(&c.condition, "condition",
		`count only while this caveat holds: NAME, or NAME:{"parameter":value}`)
	c.expiry.Register(cmd)
	c.grant.Register(cmd)
	c.preview.Register(cmd)
	c.input.RegisterExact(cmd)
	return cmd
}

func (c *grant) run(ctx context.Context, server *remote.Server, args []string) error {
	expiresAt, err := c.expiry.After(c.start.Time)
	if err != nil {
		return err
	}
	target := c.grant.Target(args)
	if err := c.input.CheckIDs(c.Out, target.Resource, target.Subject); err != nil {
		return err
	}
	reply, err := remote.Call(ctx, server.Tuple.Grant, &vetov1.GrantRequest{
		Resource:    target.Resource,
		Permission:  target.Permission,
		Preset:      target.Preset,
		Subject:     target.Subject,
		StartsAt:    c.start.Message(),
		ExpiresAt:   expiresAt,
		Condition:   c.condition.Message(),
		Actor:       flags.Optional(c.grant.Actor),
		DryRun:      c.preview.DryRun,
		NoNewAccess: c.preview.NoNewAccess,
		Reason:      c.grant.Reason,
	})
	if err != nil {
		return err
	}
	summary := "granted"
	if strings.HasSuffix(target.Permission, ".none") || (target.Preset != "" && allDeny(server.Levels(ctx, target))) {
		summary = "denied"
	}
	if expiresAt != nil {
		summary += " until " + output.Time(expiresAt)
	}
	tuples := output.Plural(reply.Changed, "tuple")
	return c.preview.Report(c.Out, reply, "would change "+tuples, summary+"; "+tuples+" changed")
}

func allDeny(levels []*schema.Relation) bool {
	grants := func(level *schema.Relation) bool { return level != level.Capability.Deny }
	return len(levels) > 0 && !slices.ContainsFunc(levels, grants)
}
