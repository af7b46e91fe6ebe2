package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/input"
	"github.com/veto/veto/cmd/veto/internal/openfga"
)

type importOpenFGA struct {
	*command.Env
	input      input.Flags
	folder     string
	tuplesPath string
}

func newImportOpenFGACommand(env *command.Env) *cobra.Command {
	c := &importOpenFGA{Env: env}
	cmd := &cobra.Command{
		Use:   "openfga FILE",
		Short: "Turn an OpenFGA store or model into a schema, tuples and tests",
		Long: `Turn an OpenFGA store file (*.fga.yaml), model (DSL or JSON) or fga.mod into
schema.veto and tuples.txt. A store's tests become imported.test.yaml, so that
"veto test" proves the conversion. It needs no server.

Checks keep their names. A relation that is both stored and computed becomes a
permission over NAME_direct, and "-" in a name becomes "_". Each such change is
reported. If something cannot be expressed, its line is named and nothing is written.`,
		Example: `  veto import openfga store.fga.yaml --output authz && veto test authz
  veto import openfga model.fga --tuples tuples.json --output authz`,
		Args: cobra.ExactArgs(1),
		RunE: command.Run(c.run),
	}
	set := cmd.Flags()
	set.StringVarP(&c.folder, "output", "o", ".", "the `folder` to write the files in")
	set.StringVar(&c.tuplesPath, "tuples", "", "a `file` of OpenFGA's tuples to convert too, in YAML, JSON or CSV")
	c.input.Register(cmd)
	return cmd
}

func (c *importOpenFGA) run(ctx context.Context, args []string) error {
	options := openfga.Options{TuplesPath: c.tuplesPath, TupleFormat: c.input.Options}
	converted, err := openfga.Convert(ctx, args[0], options)
	if err != nil {
		return err
	}
	return converted.Write(c.Out, c.folder)
}
