package main

import (
	"context"
	"errors"
	"slices"

	"github.com/spf13/cobra"

	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/exit"
	"github.com/veto/veto/cmd/veto/internal/input"
	"github.com/veto/veto/schema"
)

type schemaLint struct {
	*command.Env
	strict bool
}

func newSchemaLintCommand(env *command.Env) *cobra.Command {
	c := &schemaLint{Env: env}
	cmd := &cobra.Command{
		Use:   "lint FILE...",
		Short: "Find a schema's errors, and warn of likely mistakes",
		Long: `Find a schema's errors, and warn of likely mistakes.

Exit status: 1 on an error, and with --strict on a warning too.`,
		Example: `  veto schema lint schema.veto
  veto schema lint --strict examples/*/schema.veto`,
		Args: cobra.MinimumNArgs(1),
		RunE: command.Run(c.run),
	}
	cmd.Flags().BoolVar(&c.strict, "strict", false, "fail on warnings too")
	return cmd
}

func (c *schemaLint) run(_ context.Context, paths []string) error {
	var faults, warnings schema.Errors
	var readErr error
	for _, path := range paths {
		compiled, err := input.Schema(path)
		var found schema.Errors
		switch {
		case err == nil:
			warnings = append(warnings, schema.Lint(compiled)...)
		case errors.As(err, &found):
			faults = append(faults, found...)
		default:
			readErr = errors.Join(readErr, err)
		}
	}
	problems := slices.Concat(faults, warnings)
	switch {
	case c.Out.JSON:
		result := map[string]any{"errors": problemsJSON(faults), "warnings": problemsJSON(warnings)}
		if err := c.Out.PrintJSON(result); err != nil {
			return err
		}
	case len(problems) > 0:
		c.Out.Lines(problems.Error())
	case readErr == nil:
		c.Out.Line("ok")
	}
	if readErr != nil {
		return readErr
	}
	if len(faults) > 0 || (c.strict && len(warnings) > 0) {
		return exit.ErrNo
	}
	return nil
}

func problemsJSON(problems schema.Errors) []map[string]any {
	list := []map[string]any{}
	for _, problem := range problems {
		list = append(list, map[string]any{
			"file":    problem.File,
			"line":    problem.Line,
			"column":  problem.Column,
			"message": problem.Message,
			"rule":    problem.Rule,
		})
	}
	return list
}
