package main

import (
	"context"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/exit"
	"github.com/veto/veto/cmd/veto/internal/input"
	"github.com/veto/veto/schema"
)

type schemaGraph struct {
	*command.Env
	format string
}

var graphFormats = map[string]schema.GraphFormat{"mermaid": schema.Mermaid, "dot": schema.DOT}

func newSchemaGraphCommand(env *command.Env) *cobra.Command {
	c := &schemaGraph{Env: env}
	cmd := &cobra.Command{
		Use:   "graph FILE",
		Short: "Draw a schema's types and relations, in Mermaid or DOT",
		Example: `  veto schema graph schema.veto
  veto schema graph --format dot schema.veto | dot -Tsvg > schema.svg`,
		Args: cobra.ExactArgs(1),
		RunE: command.Run(c.run),
	}
	cmd.Flags().StringVar(&c.format, "format", "mermaid", "mermaid or dot")
	return cmd
}

func (c *schemaGraph) run(_ context.Context, args []string) error {
	formatName := strings.ToLower(c.format)
	format, known := graphFormats[formatName]
	if !known {
		return exit.Usagef("unknown format %q: the formats are mermaid and dot", formatName)
	}
	compiled, err := input.JudgeSchema(args[0])
	if err != nil {
		return err
	}
	graph := schema.Graph(compiled, format)
	if c.Out.JSON {
		return c.Out.PrintJSON(map[string]string{"format": formatName, "graph": graph})
	}
	_, err = io.WriteString(c.Out.Document(), graph)
	return err
}
