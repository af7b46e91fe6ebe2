package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/cmd/veto/internal/input"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/cmd/veto/internal/remote"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple/tuplefile"
)

type tupleImport struct {
	*command.Env
	dryRun     bool
	schemaPath string
	reason     string
}

func newTupleImportCommand(env *command.Env) *cobra.Command {
	c := &tupleImport{Env: env}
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
		RunE: env.RunOnServer(c.run),
	}
	set := cmd.Flags()
	set.BoolVar(&c.dryRun, "dry-run", false, "validate the file and write nothing")
	set.StringVar(&c.schemaPath, "schema", "", "with --dry-run, validate against this schema `file`, with no server")
	flags.Reason(cmd, &c.reason)
	return cmd
}

func (c *tupleImport) run(ctx context.Context, server *remote.Server, args []string) error {
	file, err := input.OpenTuples(args[0])
	if err != nil {
		return err
	}
	defer file.Close()
	model, err := c.schema(ctx, server)
	if err != nil {
		return err
	}
	count, err := input.CheckFile(c.Out, file, model, input.CheckSendable)
	if err != nil {
		return err
	}
	if c.dryRun {
		result := map[string]any{"valid": count, "dryRun": true}
		return c.Out.Result(result, "would import "+output.Plural(count, "tuple")+"; nothing was written")
	}
	reply, err := c.send(ctx, server, file, count)
	if err != nil {
		return err
	}
	summary := "imported " + output.Plural(reply.Imported, "tuple")
	if reply.Revisions > 1 {
		summary += fmt.Sprintf(" over %d revisions, denies and memberships first", reply.Revisions)
	}
	return c.Out.Written(reply, summary)
}

func (c *tupleImport) schema(ctx context.Context, server *remote.Server) (*schema.Schema, error) {
	switch {
	case c.schemaPath == "":
		return server.StoredSchema(ctx)
	case c.dryRun:
		return input.Schema(c.schemaPath)
	}
	return nil, errors.New("--schema needs --dry-run: an import is validated against the server's schema")
}

func (c *tupleImport) send(
	ctx context.Context, server *remote.Server, file *tuplefile.File, count int,
) (*vetov1.ImportTuplesResponse, error) {
	// Returning early cancels the stream, so that the server does not take a part for the whole.
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream := server.Tuple.ImportTuples(ctx)
	err := remote.SendFile(c.Out, file, count, func(batch []*vetov1.Tuple) error {
		return stream.Send(&vetov1.ImportTuplesRequest{Tuples: batch, Reason: c.reason})
	})
	if err != nil {
		return nil, err
	}
	if count > engine.MaxChanges {
		c.Out.Notef("writing %d tuples; if this is interrupted, run it again", count)
	}
	reply, err := stream.CloseAndReceive()
	if err != nil {
		return nil, err
	}
	return reply.Msg, nil
}
