package main

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/cmd/veto/internal/recordfile"
	"github.com/veto/veto/cmd/veto/internal/remote"
	"github.com/veto/veto/engine"
)

type objectExport struct {
	*command.Env
	consistency flags.Consistency
	outputPath  string
}

func newObjectExportCommand(env *command.Env) *cobra.Command {
	c := &objectExport{Env: env}
	cmd := &cobra.Command{
		Use:   "export [TYPE...]",
		Short: "Print one snapshot of the records as JSON Lines, which import reads back exactly",
		Example: `  veto object export > objects.jsonl
  veto object export team project --output names.jsonl`,
		RunE: env.RunOnServer(c.run),
	}
	cmd.Flags().StringVarP(&c.outputPath, "output", "o", "",
		"write to this `file`, which is replaced only by a complete export")
	c.consistency.Register(cmd)
	return cmd
}

func (c *objectExport) run(ctx context.Context, server *remote.Server, types []string) error {
	request := &vetov1.ReadSchemaRequest{Consistency: c.consistency.Message()}
	stored, err := remote.Call(ctx, server.Schema.ReadSchema, request)
	if err != nil {
		return err
	}
	if len(types) == 0 {
		for _, definition := range stored.Model.Definitions {
			types = append(types, definition.Name)
		}
	}
	export := func(out io.Writer) error {
		for _, typ := range types {
			if err := exportRecords(ctx, server, typ, stored.Zookie, out); err != nil {
				return err
			}
		}
		return nil
	}
	if c.outputPath != "" && c.outputPath != "-" {
		return output.ReplaceFile(c.outputPath, export)
	}
	return export(c.Out.Document())
}

func exportRecords(ctx context.Context, server *remote.Server, typ, zookie string, out io.Writer) error {
	snapshot := flags.Consistency{AtExactSnapshot: zookie}
	request := &vetov1.ListObjectsRequest{Type: typ, Consistency: snapshot.Message(), PageSize: engine.MaxPageSize}
	for page, err := range client.Pages(ctx, server.Object.ListObjects, request) {
		if err != nil {
			return err
		}
		for _, object := range page.Objects {
			if object.CreatedAt == nil {
				continue // It has only tuples.
			}
			if err := recordfile.Write(out, object); err != nil {
				return err
			}
		}
	}
	return nil
}
