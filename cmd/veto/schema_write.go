package main

import (
	"context"
	"slices"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/exit"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/cmd/veto/internal/input"
	"github.com/veto/veto/cmd/veto/internal/preview"
	"github.com/veto/veto/cmd/veto/internal/remote"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/schema"
)

type schemaWrite struct {
	*command.Env
	preview        preview.Flags
	dropOrphans    bool
	expectedZookie string
	reason         string
}

// schemaRefusals are the reasons with which the server says "no" to a schema.
var schemaRefusals = []string{engine.ReasonInvalidSchema, engine.ReasonOrphanedTuples, engine.ReasonSchemaChanged}

func newSchemaWriteCommand(env *command.Env) *cobra.Command {
	c := &schemaWrite{Env: env}
	cmd := &cobra.Command{
		Use:   "write FILE",
		Short: "Replace the tenant's schema, resolving imports",
		Long: `Replace the tenant's schema, resolving imports. Its rename statements move the stored
tuples in the same change.

Exit status: 1 if the schema is invalid, would orphan stored tuples, or has changed since --expected-zookie.`,
		Example: `  veto schema write schema.veto
  veto schema write --dry-run schema.veto
  veto schema write --drop-orphans --no-new-access schema.veto`,
		Args: cobra.ExactArgs(1),
		RunE: env.RunOnServer(c.run),
	}
	set := cmd.Flags()
	set.BoolVar(&c.dropOrphans, "drop-orphans", false, "delete the stored tuples that the schema no longer allows")
	set.StringVar(&c.expectedZookie, "expected-zookie", "", "refuse if the schema has changed since this `zookie`")
	c.preview.Register(cmd)
	flags.Reason(cmd, &c.reason)
	return cmd
}

func (c *schemaWrite) run(ctx context.Context, server *remote.Server, args []string) error {
	compiled, err := input.JudgeSchema(args[0])
	if err != nil {
		return err
	}
	// A dry run keeps --timeout, within which the server cuts a long comparison short.
	mayChangeTuples := c.dropOrphans || len(compiled.Renames) > 0
	if mayChangeTuples && !c.preview.DryRun {
		var cancel context.CancelFunc
		ctx, cancel = remote.WithoutTimeout(ctx)
		defer cancel()
	}
	reply, err := remote.Call(ctx, server.Schema.WriteSchema, &vetov1.WriteSchemaRequest{
		Schema:         compiled.Source,
		ExpectedZookie: flags.Optional(c.expectedZookie),
		DropOrphans:    c.dropOrphans,
		DryRun:         c.preview.DryRun,
		NoNewAccess:    c.preview.NoNewAccess,
		Reason:         c.reason,
	})
	switch {
	case slices.Contains(schemaRefusals, client.Reason(err)):
		return exit.Refusal{Cause: err}
	case err != nil:
		return err
	case !c.preview.DryRun:
		return c.Out.Written(reply, "schema written")
	case c.Out.JSON:
		return c.Out.PrintJSON(reply)
	}
	c.Out.SchemaChanges(lists.Map(reply.Changes, decodeSchemaChange))
	preview.Print(c.Out, reply.Access)
	if c.dropOrphans {
		c.Out.Notef("dry run: nothing was written or dropped")
	} else {
		c.Out.Notef("dry run: the stored tuples fit, and nothing was written")
	}
	return nil
}

var impacts = map[vetov1.Impact]schema.Impact{
	vetov1.Impact_IMPACT_UNSPECIFIED:     schema.Breaking,
	vetov1.Impact_IMPACT_SAFE:            schema.Safe,
	vetov1.Impact_IMPACT_CHANGES_MEANING: schema.ChangesMeaning,
	vetov1.Impact_IMPACT_BREAKING:        schema.Breaking,
}

func decodeSchemaChange(change *vetov1.SchemaChange) schema.Change {
	return schema.Change{Impact: impacts[change.Impact], Message: change.Message}
}
