package main

import (
	"cmp"
	"context"
	"io"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/cmd/veto/internal/remote"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/tuple/tuplefile"
)

type tupleExport struct {
	*command.Env
	filter      flags.Filter
	consistency flags.Consistency
	format      string
	outputPath  string
}

func newTupleExportCommand(env *command.Env) *cobra.Command {
	c := &tupleExport{Env: env}
	cmd := &cobra.Command{
		Use:   "export",
		Short: "Print one snapshot of the tuples, in a form that import reads back exactly",
		Example: `  veto tuple export > tuples.txt
  veto tuple export --format csv --resource-type workspace --output grants.csv`,
		Args: cobra.NoArgs,
		RunE: env.RunOnServer(c.run),
	}
	set := cmd.Flags()
	set.StringVar(&c.format, "format", "", "text (the default), csv or jsonl")
	set.StringVarP(&c.outputPath, "output", "o", "", "write to this `file`, which is replaced only by a complete export")
	c.filter.Register(cmd)
	c.consistency.Register(cmd)
	return cmd
}

func (c *tupleExport) run(ctx context.Context, server *remote.Server, _ []string) error {
	toFile := c.outputPath != "" && c.outputPath != "-"
	// A bar would be drawn in among the tuples if they went to the terminal too.
	progress := new(output.Progress)
	if toFile || !c.Out.OnTerminal() {
		progress = c.Out.Progress("exporting", output.UnknownTotal)
	}
	defer progress.End()
	export := func(out io.Writer) error { return c.export(ctx, server, out, progress) }
	if toFile {
		return output.ReplaceFile(c.outputPath, export)
	}
	return export(c.Out.Document())
}

func (c *tupleExport) export(
	ctx context.Context, server *remote.Server, out io.Writer, progress *output.Progress,
) error {
	defaultFormat := "text"
	if c.Out.JSON {
		defaultFormat = "jsonl"
	}
	writer, err := tuplefile.NewWriter(out, cmp.Or(c.format, defaultFormat))
	if err != nil {
		return err
	}
	request := &vetov1.ExportTuplesRequest{Filter: c.filter.Message(), Consistency: c.consistency.Message()}
	err = server.Export(ctx, request, func(tuple engine.Tuple) error {
		progress.Add(1)
		return writer.Write(tuple)
	})
	if err != nil {
		return err
	}
	return writer.Flush()
}
