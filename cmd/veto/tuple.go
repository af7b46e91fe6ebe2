package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/internal/wire"
	"github.com/veto/veto/tuple/tuplefile"
)

func newTupleCommand() *cobra.Command {
	return newGroup("tuple", "Write, delete, read, import, sync, export and watch tuples",
		newTupleWriteCommand(), newTupleDeleteCommand(), newTupleReadCommand(),
		newTupleImportCommand(), newTupleSyncCommand(), newTupleExportCommand(), newTupleWatchCommand())
}

func parseTuples(texts []string) ([]*vetov1.Tuple, error) {
	messages := make([]*vetov1.Tuple, len(texts))
	for i, text := range texts {
		tuple, err := tuplefile.ParseText(text)
		if err == nil {
			messages[i], err = wire.EncodeTuple(tuple)
		}
		if err != nil {
			return nil, fmt.Errorf("tuple %.200q: %w", text, err)
		}
	}
	return messages, nil
}

// tupleText gives "" for nil.
func tupleText(message *vetov1.Tuple) string {
	if message == nil {
		return ""
	}
	tuple, _ := wire.DecodeTuple(message) // the server sends only what it has validated
	return tuple.String()
}

func printWritten(cmd *cobra.Command, reply interface{ GetZookie() string }, summary string) error {
	return printResult(cmd, reply, summary+" (zookie "+reply.GetZookie()+")")
}

func newTupleWriteCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "write TUPLE...",
		Short: "Write tuples, all or none",
		Example: `  veto tuple write team:ml#member@user:alice workspace:prod#project@project:ml
  veto tuple write 'team:ml#member@user:bob[expiration:2030-01-31T00:00:00Z]' --reason contractor`,
		Args: cobra.MinimumNArgs(1),
		RunE: withServer(func(cmd *cobra.Command, api *remote, args []string) error {
			tuples, err := parseTuples(args)
			if err != nil {
				return err
			}
			reply, err := call(cmd, api.Tuple.WriteTuples, &vetov1.WriteTuplesRequest{Writes: tuples, Reason: flagValue(cmd, "reason")})
			if err != nil {
				return err
			}
			for _, tuple := range tuples {
				if tuple.ExpiresAt != nil && tuple.ExpiresAt.AsTime().Before(time.Now()) {
					notef(cmd, "note: %s has already expired", tupleText(tuple))
				}
			}
			return printWritten(cmd, reply, "wrote "+plural(len(tuples), "tuple"))
		}),
	}
	addReasonFlag(cmd)
	return cmd
}

func newTupleDeleteCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "delete [TUPLE...]",
		Short: "Delete the named tuples, or those that match a filter",
		Example: `  veto tuple delete team:ml#member@user:alice
  veto tuple delete --object user:alice --reason "left the company"`,
	}
	inBatches := cmd.Flags().Bool("in-batches", false, "let a filter delete more than 10,000 tuples, over several revisions")
	addFilterFlags(cmd)
	addReasonFlag(cmd)
	cmd.RunE = withServer(func(cmd *cobra.Command, api *remote, args []string) error {
		filter, reason := filterOf(cmd), flagValue(cmd, "reason")
		if (filter == nil) == (len(args) == 0) {
			return usageError(cmd, "give either tuples or a filter such as --resource")
		}
		if filter != nil {
			reply, err := call(cmd, api.Tuple.DeleteTuples, &vetov1.DeleteTuplesRequest{Filter: filter, InBatches: *inBatches, Reason: reason})
			if client.Reason(err) == "LIMIT_EXCEEDED" && !*inBatches {
				return fmt.Errorf("%w; pass --in-batches", err)
			} else if err != nil {
				return err
			}
			return printWritten(cmd, reply, "deleted "+plural(reply.Deleted, "tuple"))
		}
		tuples, err := parseTuples(args)
		if err != nil {
			return err
		}
		reply, err := call(cmd, api.Tuple.WriteTuples, &vetov1.WriteTuplesRequest{Deletes: tuples, Reason: reason})
		if err != nil {
			return err
		}
		return printWritten(cmd, reply, "deleted "+plural(len(tuples), "tuple")+", if present")
	})
	return cmd
}

func newTupleReadCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "read",
		Short: "Print the stored tuples, or those that match a filter",
		Example: `  veto tuple read --resource workspace:prod
  veto tuple read --object user:alice --json`,
		Args: cobra.NoArgs,
	}
	addFilterFlags(cmd)
	addConsistencyFlags(cmd)
	pageSize := addPageSizeFlag(cmd)
	cmd.RunE = withServer(func(cmd *cobra.Command, api *remote, _ []string) error {
		request := &vetov1.ReadTuplesRequest{Filter: filterOf(cmd), Consistency: consistencyOf(cmd), PageSize: *pageSize}
		return listPages(cmd, api.Tuple.ReadTuples, request, nil, func(out *listing, page *vetov1.ReadTuplesResponse) {
			for _, tuple := range page.Tuples {
				out.row(tupleText(tuple))
			}
		})
	})
	return cmd
}
