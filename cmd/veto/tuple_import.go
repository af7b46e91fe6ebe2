package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/wire"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple/tuplefile"
)

// maxBatchBytes leaves room under the server's limit of 16 MiB a message.
const maxBatchBytes = 15 << 20

func newTupleImportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Write the tuples of a text, CSV or JSON Lines file (- for standard input)",
		Long: `Write the tuples of a text, CSV or JSON Lines file (- for standard input).

The whole file is validated before anything is written. An interrupted import is safe to run again.
CSV has the columns resource, relation, subject, and optionally starts_at, expires_at, condition.`,
		Example: `  veto tuple import tuples.csv
  veto tuple import tuples.csv --dry-run --schema schema.veto
  veto tuple export --tenant old | veto tuple import - --tenant new`,
		Args: cobra.ExactArgs(1),
		RunE: withServer(importFile),
	}
	cmd.Flags().Bool("dry-run", false, "validate the file and write nothing")
	cmd.Flags().String("schema", "", "with --dry-run, validate against this schema `file`, with no server")
	addReasonFlag(cmd)
	return cmd
}

func importFile(cmd *cobra.Command, api *remote, args []string) error {
	file, err := tuplefile.Open(args[0])
	if err != nil {
		return err
	}
	defer file.Close()
	var model *schema.Schema
	dryRun := flagValue(cmd, "dry-run") == "true"
	switch path := flagValue(cmd, "schema"); {
	case path == "":
		model, err = storedSchema(cmd, api)
	case dryRun:
		model, err = requireSchema(path)
	default:
		err = errors.New("--schema needs --dry-run: an import is validated against the server's schema")
	}
	if err != nil {
		return err
	}
	count, err := checkFile(cmd, file, model, func(tuple engine.Tuple) (err error) {
		if tuple.Context != "" { // the API is stricter about JSON than the schema is
			_, err = wire.EncodeTuple(tuple)
		}
		return err
	})
	if err != nil {
		return err
	}
	if dryRun {
		return printResult(cmd, map[string]any{"valid": count, "dryRun": true}, "would import "+plural(count, "tuple")+"; nothing was written")
	}
	reply, err := upload(cmd, api, file, count)
	if err != nil {
		return err
	}
	return printWritten(cmd, reply, "imported "+plural(reply.Imported, "tuple")+spanning(int(reply.Revisions)))
}

func spanning(revisions int) string {
	if revisions < 2 {
		return ""
	}
	return fmt.Sprintf(" over %d revisions, denies and memberships first", revisions)
}

func storedSchema(cmd *cobra.Command, api *remote) (*schema.Schema, error) {
	reply, err := call(cmd, api.Schema.ReadSchema, &vetov1.ReadSchemaRequest{Consistency: fullyConsistent})
	if err != nil {
		return nil, err
	}
	return schema.Compile("the server's schema", reply.Schema)
}

// checkFile validates a whole file against a schema, and passes keep the valid tuples.
func checkFile(cmd *cobra.Command, file *tuplefile.File, model *schema.Schema, keep func(engine.Tuple) error) (int, error) {
	progress := newProgress(cmd, "validating", -1, true)
	count, err := file.Check(func(tuple engine.Tuple) error {
		progress.add(1)
		if err := engine.ValidateTuple(model, tuple); err != nil {
			return err
		}
		return keep(tuple)
	})
	progress.end()
	for _, note := range file.Notes {
		notef(cmd, "note: %s", note)
	}
	return count, err
}

func upload(cmd *cobra.Command, api *remote, file *tuplefile.File, count int) (*vetov1.ImportTuplesResponse, error) {
	// Leaving early cancels the stream, so that the server does not take a part for the whole.
	ctx, cancel := context.WithCancel(cmd.Context())
	defer cancel()
	stream := api.Tuple.ImportTuples(ctx)
	sending := newProgress(cmd, "sending", count, true)
	defer sending.end()
	for batch, err := range batches(file.Tuples()) {
		if err == nil {
			err = stream.Send(&vetov1.ImportTuplesRequest{Tuples: batch, Reason: flagValue(cmd, "reason")})
		}
		if errors.Is(err, io.EOF) { // the server has ended the call, and its reply says why
			break
		} else if err != nil {
			return nil, err
		}
		sending.add(len(batch))
	}
	sending.end()
	if count > engine.MaxChanges {
		notef(cmd, "writing %d tuples; if this is interrupted, run it again", count)
	}
	reply, err := stream.CloseAndReceive()
	if err != nil {
		return nil, err
	}
	return reply.Msg, nil
}

// batches cuts tuples into runs that fit one message. There is always at least one.
func batches(tuples iter.Seq2[engine.Tuple, error]) iter.Seq2[[]*vetov1.Tuple, error] {
	return func(yield func([]*vetov1.Tuple, error) bool) {
		var batch []*vetov1.Tuple
		bytes := 0
		for tuple, err := range tuples {
			var message *vetov1.Tuple
			if err == nil {
				message, err = wire.EncodeTuple(tuple)
			}
			if err != nil {
				yield(nil, err)
				return
			}
			size := proto.Size(message)
			if len(batch) == engine.MaxChanges || bytes+size > maxBatchBytes {
				if !yield(batch, nil) {
					return
				}
				batch, bytes = nil, 0
			}
			batch, bytes = append(batch, message), bytes+size
		}
		yield(batch, nil)
	}
}
