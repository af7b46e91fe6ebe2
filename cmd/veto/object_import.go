package main

import (
	"context"
	"errors"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/cmd/veto/internal/recordfile"
	"github.com/veto/veto/cmd/veto/internal/remote"
)

// recordsInAMessage keeps a message of the largest records under the server's limit of 16 MiB.
const recordsInAMessage = 500

type objectImport struct {
	*command.Env
	dryRun bool
	reason string
}

func newObjectImportCommand(env *command.Env) *cobra.Command {
	c := &objectImport{Env: env}
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Write the records of a file (- for standard input), all or none",
		Long: `Write the records of a file (- for standard input), all or none. Each line is a JSON object:

  {"object": "team:ml", "name": "Machine learning", "description": "…", "labels": {"floor": "3"}}

A record makes its object exist, so where the schema's rules demand tuples, import those first.`,
		Example: `  veto object import objects.jsonl --dry-run
  veto object export --tenant old | veto object import - --tenant new`,
		Args: cobra.ExactArgs(1),
		RunE: env.RunOnServer(c.run),
	}
	cmd.Flags().BoolVar(&c.dryRun, "dry-run", false, "make every check, and write nothing")
	flags.Reason(cmd, &c.reason)
	return cmd
}

func (c *objectImport) run(ctx context.Context, server *remote.Server, args []string) error {
	file, err := recordfile.Read(args[0])
	if err != nil {
		return err
	}
	stored, err := server.StoredSchema(ctx)
	if err != nil {
		return err
	}
	if err := file.CheckTypes(stored); err != nil {
		return err
	}
	reply, err := c.send(ctx, server, file.Records)
	if err != nil {
		return err
	}
	what := output.Plural(reply.Imported, "record")
	if c.dryRun {
		return c.Out.Result(reply, "would import "+what+"; nothing was written")
	}
	return c.Out.Written(reply, "imported "+what)
}

// send cancels the call after a failure, since the server commits a stream that is closed.
func (c *objectImport) send(
	ctx context.Context, server *remote.Server, records []*vetov1.Object,
) (*vetov1.ImportObjectsResponse, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream := server.Object.ImportObjects(ctx)
	err := stream.Send(&vetov1.ImportObjectsRequest{DryRun: c.dryRun, Reason: c.reason})
	for batch := range slices.Chunk(records, recordsInAMessage) {
		if err != nil {
			break
		}
		err = stream.Send(&vetov1.ImportObjectsRequest{Objects: batch})
	}
	// After io.EOF the server has ended the call, and its reply says why.
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	reply, err := stream.CloseAndReceive()
	if err != nil {
		return nil, err
	}
	return reply.Msg, nil
}
