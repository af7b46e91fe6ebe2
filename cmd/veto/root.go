package main

import (
	"github.com/spf13/cobra"

	"github.com/veto/veto/cmd/veto/internal/command"
)

func newRootCommand(env *command.Env) *cobra.Command {
	root := &cobra.Command{
		Use:   "veto",
		Short: "Veto answers who may do what, from a schema and relationship tuples",
		Long: `Veto answers who may do what, from a schema and relationship tuples.

Exit status: 0 yes or done; 1 no (not allowed, a failed test, an invalid schema); 2 error.`,
		Example: `  veto serve --schema schema.veto --tuples tuples.txt
  veto check workspace:prod task_data.write user:alice --explain
  veto grant workspace:prod task_data.write team:ml#member --for 72h`,
		Version: env.Version,
	}
	root.PersistentFlags().BoolVar(&env.Out.JSON, "json", false, "print JSON")
	env.Remote.Register(root)

	root.AddCommand(
		newServeCommand(env),
		newCheckCommand(env),
		command.Group("lookup", "List resources, subjects or permissions, or make a filter",
			newLookupResourcesCommand(env),
			newLookupSubjectsCommand(env),
			newLookupPermissionsCommand(env),
			newLookupFilterCommand(env),
		),
		command.Group("tuple", "Write, delete, read, import, sync, export and watch tuples",
			newTupleWriteCommand(env),
			newTupleDeleteCommand(env),
			newTupleReadCommand(env),
			newTupleImportCommand(env),
			newTupleSyncCommand(env),
			newTupleExportCommand(env),
			newTupleWatchCommand(env),
		),
		command.Group("object", "Name, list, delete, export and import objects",
			newObjectPutCommand(env),
			newObjectGetCommand(env),
			newObjectListCommand(env),
			newObjectDeleteCommand(env),
			newObjectExportCommand(env),
			newObjectImportCommand(env),
		),
		newGrantCommand(env),
		newRevokeCommand(env),
		command.Group("schema", "Write, read, lint, format, compare and draw schemas",
			newSchemaWriteCommand(env),
			newSchemaReadCommand(env),
			newSchemaLintCommand(env),
			newSchemaFormatCommand(env),
			newSchemaDiffCommand(env),
			newSchemaGraphCommand(env),
		),
		newTestCommand(env),
		command.Group("audit", "See who changed what, who was refused, and what deserves a look",
			newAuditChangesCommand(env),
			newAuditDecisionsCommand(env),
			newAuditUsageCommand(env),
			newAuditReviewCommand(env),
		),
		command.Group("tenant", "Create, list and delete tenants",
			newTenantCreateCommand(env),
			newTenantListCommand(env),
			newTenantDeleteCommand(env),
		),
		command.Group("key", "Create, list and revoke API keys",
			newKeyCreateCommand(env),
			newKeyListCommand(env),
			newKeyRevokeCommand(env),
		),
		command.Group("datastore", "Maintain the datastore directly, with no server",
			newDatastoreRestoredCommand(env),
		),
		command.Group("import", "Convert another engine's policy",
			newImportCasbinCommand(env),
			newImportOpenFGACommand(env),
		),
		newVersionCommand(env),
	)
	addCompletionCommand(root)
	command.ApplyConventions(root)
	return root
}

func addCompletionCommand(root *cobra.Command) {
	root.InitDefaultCompletionCmd()
	completion, _, _ := root.Find([]string{"completion"}) // It was added on the line above.
	completion.Example = `  source <(veto completion bash)
  veto completion fish > ~/.config/fish/completions/veto.fish`
}
