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
	"github.com/veto/veto/cmd/veto/internal/remote"
	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/schema"
)

type schemaWrite struct {
	*command.Env
	dryRun         bool
	expectedZookie string
	reason         string
}

// schemaRefusals are the reasons with which the server says "no" to a schema.
var schemaRefusals = []string{"INVALID_SCHEMA", "ORPHANED_TUPLES", "SCHEMA_CHANGED"}

func newSchemaWriteCommand(env *command.Env) *cobra.Command {
	c := &schemaWrite{Env: env}
	cmd := &cobra.Command{
		Use:   "write FILE",
		Short: "Replace the tenant's schema, resolving imports",
		Long: `Replace the tenant's schema, resolving imports.

Exit status: 1 if the schema is invalid, would orphan stored tuples, or has changed since --expected-zookie.`,
		Example: `  veto schema write schema.veto
  veto schema write --dry-run schema.veto`,
		Args: cobra.ExactArgs(1),
		RunE: env.RunOnServer(c.run),
	}
	set := cmd.Flags()
	set.BoolVar(&c.dryRun, "dry-run", false,
		"check it against the stored tuples and list the changes, but write nothing")
	set.StringVar(&c.expectedZookie, "expected-zookie", "", "refuse if the schema has changed since this `zookie`")
	flags.Reason(cmd, &c.reason)
	return cmd
}

func (c *schemaWrite) run(ctx context.Context, server *remote.Server, args []string) error {
	compiled, err := input.JudgeSchema(args[0])
	if err != nil {
		return err
	}
	reply, err := remote.Call(ctx, server.Schema.WriteSchema, &vetov1.WriteSchemaRequest{
		Schema:         compiled.Source,
		ExpectedZookie: flags.Optional(c.expectedZookie),
		DryRun:         c.dryRun,
		Reason:         c.reason,
	})
	switch {
	case slices.Contains(schemaRefusals, client.Reason(err)):
		return exit.Refusal{Cause: err}
	case err != nil:
		return err
	case !c.dryRun:
		return c.Out.Written(reply, "schema written")
	case c.Out.JSON:
		return c.Out.PrintJSON(reply)
	}
	c.Out.SchemaChanges(lists.Map(reply.Changes, decodeSchemaChange))
	c.Out.Notef("dry run: the stored tuples fit, and nothing was written")
	return nil
}

var impacts = map[vetov1.Impact]schema.Impact{
	vetov1.Impact_IMPACT_SAFE:            schema.Safe,
	vetov1.Impact_IMPACT_CHANGES_MEANING: schema.ChangesMeaning,
	vetov1.Impact_IMPACT_BREAKING:        schema.Breaking,
}

func decodeSchemaChange(change *vetov1.SchemaChange) schema.Change {
	return schema.Change{Impact: impacts[change.Impact], Message: change.Message}
}
