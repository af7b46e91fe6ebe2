package main

import (
	"github.com/spf13/cobra"

	"github.com/veto/veto/tuplestore"
)

func addDatastoreFlag(cmd *cobra.Command) {
	cmd.Flags().String("datastore", "veto.db", "a SQLite `file`, or a postgres:// URL of PostgreSQL or CockroachDB")
}

func newDatastoreCommand() *cobra.Command {
	restored := &cobra.Command{
		Use:   "restored",
		Short: "Give a database that was restored from a backup a new epoch",
		Long: `Give a database that was restored from a backup a new epoch.

Run it after every restore. Zookies from before are then refused, instead of being
taken for revisions that now mean something else.`,
		Example: "  veto datastore restored --datastore veto.db",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			store, err := tuplestore.Open(cmd.Context(), flagValue(cmd, "datastore"), tuplestore.Options{MustExist: true})
			if err != nil {
				return err
			}
			defer store.Close()
			if err := store.Restored(cmd.Context()); err != nil {
				return err
			}
			return printResult(cmd, map[string]bool{"restored": true}, "the datastore has a new epoch; older zookies are refused from now on")
		},
	}
	addDatastoreFlag(restored)
	return newGroup("datastore", "Maintain the datastore directly, with no server", restored)
}
