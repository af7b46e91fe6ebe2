package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/schema"
)

func newSchemaWriteCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "write FILE",
		Short: "Replace the tenant's schema, resolving imports",
		Long: `Replace the tenant's schema, resolving imports.

Exit status: 1 if the schema is invalid, would orphan stored tuples, or has changed since --expected-zookie.`,
		Example: `  veto schema write schema.veto
  veto schema write --dry-run schema.veto`,
		Args: cobra.ExactArgs(1),
		RunE: withServer(writeSchema),
	}
	cmd.Flags().Bool("dry-run", false, "check it against the stored tuples and list the changes, but write nothing")
	cmd.Flags().String("expected-zookie", "", "refuse if the schema has changed since this `zookie`")
	addReasonFlag(cmd)
	return cmd
}

func writeSchema(cmd *cobra.Command, api *remote, args []string) error {
	compiled, err := compileSchema(args[0])
	if err != nil {
		return err
	}
	request := &vetov1.WriteSchemaRequest{Schema: compiled.Source, DryRun: flagValue(cmd, "dry-run") == "true", Reason: flagValue(cmd, "reason")}
	if zookie := flagValue(cmd, "expected-zookie"); zookie != "" {
		request.ExpectedZookie = &zookie
	}
	reply, err := call(cmd, api.Schema.WriteSchema, request)
	switch reason := client.Reason(err); {
	case reason == "INVALID_SCHEMA" || reason == "ORPHANED_TUPLES" || reason == "SCHEMA_CHANGED":
		return refusal{err}
	case err != nil:
		return err
	case !request.DryRun:
		return printWritten(cmd, reply, "schema written")
	case wantsJSON(cmd):
		return printJSON(cmd.OutOrStdout(), reply)
	}
	var changes []schema.Change
	for _, change := range reply.Changes {
		changes = append(changes, schema.Change{Impact: schema.Impact(change.Impact), Message: change.Message})
	}
	printSchemaChanges(cmd.OutOrStdout(), changes)
	notef(cmd, "dry run: the stored tuples fit, and nothing was written")
	return nil
}

func newSchemaReadCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "read",
		Short: "Print the tenant's schema",
		Example: `  veto schema read > schema.veto
  veto schema read --json | jq -r .zookie`,
		Args: cobra.NoArgs,
		RunE: withServer(func(cmd *cobra.Command, api *remote, _ []string) error {
			reply, err := call(cmd, api.Schema.ReadSchema, &vetov1.ReadSchemaRequest{Consistency: consistencyOf(cmd)})
			if err != nil {
				return err
			} else if wantsJSON(cmd) {
				return printJSON(cmd.OutOrStdout(), reply)
			}
			return printSchemaText(cmd.OutOrStdout(), strings.TrimSuffix(reply.Schema, "\n")+"\n")
		}),
	}
	addConsistencyFlags(cmd)
	return cmd
}
