package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/cmd/veto/internal/input"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/cmd/veto/internal/preview"
	"github.com/veto/veto/cmd/veto/internal/remote"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/tuple/tuplefile"
)

type tupleImport struct {
	*command.Env
	preview    preview.Flags
	input      input.Flags
	schemaPath string
	reason     string
}

func newTupleImportCommand(env *command.Env) *cobra.Command {
	c := &tupleImport{Env: env}
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Write the tuples of a file (- for standard input)",
		Long: `Write the tuples of a text, CSV, JSON, YAML or .xlsx file (- for standard input).

The whole file is validated first. It is then written all at once or not at all, whatever its size.
CSV has the columns resource, relation, subject, and optionally starts_at, expires_at, condition.`,
		Example: `  veto tuple import tuples.csv
  veto tuple import tuples.csv --dry-run --schema schema.veto
  veto tuple export --tenant old | veto tuple import - --tenant new`,
		Args: cobra.ExactArgs(1),
		RunE: env.RunOnServer(c.run),
	}
	cmd.Flags().StringVar(&c.schemaPath, "schema", "",
		"with --dry-run, validate against this schema `file`, with no server")
	c.preview.Register(cmd)
	flags.Reason(cmd, &c.reason)
	c.input.Register(cmd)
	return cmd
}

func (c *tupleImport) run(ctx context.Context, server *remote.Server, args []string) error {
	file, err := c.input.Open(args[0])
	if err != nil {
		return err
	}
	defer file.Close()
	if c.schemaPath != "" {
		return c.checkWithoutServer(file)
	}
	stored, err := server.StoredSchema(ctx)
	if err != nil {
		return err
	}
	count, err := input.CheckFile(c.Out, file, stored, input.CheckSendable)
	if err != nil {
		return err
	}
	upload := remote.Upload{Out: c.Out, File: file, Count: count}
	reply, err := server.ImportFile(ctx, upload, &vetov1.ImportTuplesRequest{
		DryRun:      c.preview.DryRun,
		NoNewAccess: c.preview.NoNewAccess,
		Reason:      c.reason,
	})
	if c.preview.DryRun && !c.preview.NoNewAccess && client.Reason(err) == "SCOPE_TOO_SMALL" {
		c.Out.Notef("note: only the file was checked; it takes a key that may write to see who gains and who loses")
		return c.printDryRun(count, nil)
	}
	if err != nil {
		return err
	}
	if c.preview.DryRun {
		return c.printDryRun(count, reply.Access)
	}
	return c.Out.Written(reply, "imported "+output.Plural(reply.Imported, "tuple"))
}

func (c *tupleImport) checkWithoutServer(file *tuplefile.File) error {
	if !c.preview.DryRun {
		return errors.New("--schema needs --dry-run: an import is validated against the server's schema")
	}
	if c.preview.NoNewAccess {
		return errors.New("--no-new-access compares with the server's tuples, so it cannot go with --schema")
	}
	model, err := input.Schema(c.schemaPath)
	if err != nil {
		return err
	}
	// Rules are about the tuples together, so only a schema that has some needs them all in memory.
	var tuples []engine.Tuple
	count, err := input.CheckFile(c.Out, file, model, func(tuple engine.Tuple) error {
		if model.HasRules() {
			tuples = append(tuples, tuple)
		}
		return input.CheckSendable(tuple)
	})
	if err != nil {
		return err
	}
	if _, err := engine.Offline(model, tuples, nil); err != nil {
		return fmt.Errorf("%s: %w", file.Name, err)
	}
	return c.printDryRun(count, nil)
}

// printDryRun takes a nil access if no server was asked.
func (c *tupleImport) printDryRun(count int, access *vetov1.Access) error {
	if !c.Out.JSON {
		preview.Print(c.Out, access)
		c.Out.Linef("would import %s; nothing was written", output.Plural(count, "tuple"))
		return nil
	}
	members := []output.Member{{Name: "dryRun", Value: true}, {Name: "valid", Value: count}}
	if access != nil {
		members = append(members, output.Member{Name: "access", Value: access})
	}
	return c.Out.PrintObject(members...)
}
