package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/tuplestore"
)

type datastoreRestored struct {
	*command.Env
	datastore string
}

func newDatastoreRestoredCommand(env *command.Env) *cobra.Command {
	c := &datastoreRestored{Env: env}
	cmd := &cobra.Command{
		Use:   "restored",
		Short: "Give a database that was restored from a backup a new epoch",
		Long: `Give a database that was restored from a backup a new epoch.

Run it after every restore. Zookies from before are then refused, instead of being
taken for revisions that now mean something else.`,
		Example: "  veto datastore restored --datastore veto.db",
		Args:    cobra.NoArgs,
		RunE:    command.Run(c.run),
	}
	flags.Datastore(cmd, &c.datastore)
	return cmd
}

func (c *datastoreRestored) run(ctx context.Context, _ []string) error {
	store, err := tuplestore.Open(ctx, c.datastore, tuplestore.Options{MustExist: true})
	if err != nil {
		return err
	}
	defer store.Close()
	if err := store.Restored(ctx); err != nil {
		return err
	}
	result := map[string]bool{"restored": true}
	return c.Out.Result(result, "the datastore has a new epoch; older zookies are refused from now on")
}
