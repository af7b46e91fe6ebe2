package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/exit"
	"github.com/veto/veto/cmd/veto/internal/input"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/internal/filekind"
	"github.com/veto/veto/schema"
)

type schemaFormat struct {
	*command.Env
	write bool
	check bool
}

func newSchemaFormatCommand(env *command.Env) *cobra.Command {
	c := &schemaFormat{Env: env}
	cmd := &cobra.Command{
		Use:   "fmt FILE...",
		Short: "Lay a schema out in the standard way, keeping its comments",
		Example: `  veto schema fmt schema.veto
  veto schema fmt -w schema.veto
  veto schema fmt --check examples/*/schema.veto`,
		Args: cobra.MinimumNArgs(1),
		RunE: command.Run(c.run),
	}
	set := cmd.Flags()
	set.BoolVarP(&c.write, "write", "w", false, "rewrite the files, as UTF-8 with LF, and print nothing")
	set.BoolVar(&c.check, "check", false, "list the files that are not formatted, and exit 1 if there are any")
	return cmd
}

func (c *schemaFormat) run(_ context.Context, paths []string) error {
	if c.write && (c.check || slices.Contains(paths, "-")) {
		return exit.Usagef("-w goes with neither --check nor standard input")
	}
	// A refusal is a schema that is invalid or not formatted. A failure is a file that cannot be read or written.
	var refusals, failures error
	results := []map[string]any{}
	for _, path := range paths {
		text, err := input.SchemaText(path)
		if err != nil {
			failures = errors.Join(failures, err)
			continue
		}
		formatted, err := schema.Format(path, text)
		if err != nil && otherKindOfFile(path, text) != nil {
			failures = errors.Join(failures, otherKindOfFile(path, text))
			continue
		}
		if err != nil {
			refusals = errors.Join(refusals, err)
			continue
		}
		changed := formatted != text
		results = append(results, map[string]any{"file": path, "changed": changed, "schema": formatted})
		switch {
		case c.write:
			failures = errors.Join(failures, rewriteFile(path, formatted))
		case c.check && changed:
			refusals = errors.Join(refusals, fmt.Errorf("%s is not formatted: run `veto schema fmt -w %[1]s`", path))
		case !c.check && !c.Out.JSON:
			fmt.Fprint(c.Out.Document(), formatted)
		}
	}
	if c.Out.JSON {
		failures = errors.Join(failures, c.Out.PrintJSON(map[string]any{"files": results}))
	}
	if failures == nil && refusals != nil {
		return exit.Refusal{Cause: refusals}
	}
	return errors.Join(refusals, failures)
}

// otherKindOfFile returns an error if text that does not parse was never meant as a schema.
func otherKindOfFile(path, text string) error {
	if err := filekind.RefuseOpenFGA(path, text); err != nil {
		return err
	}
	if filekind.IsTestFile(text) {
		return fmt.Errorf("%s is a test file, and fmt lays out only schema files", path)
	}
	return nil
}

// rewriteFile leaves a file alone if it holds the text already.
func rewriteFile(path, text string) error {
	old, err := os.ReadFile(path)
	if err != nil || string(old) == text {
		return err
	}
	return output.ReplaceFile(path, func(out io.Writer) error {
		_, err := io.WriteString(out, text)
		return err
	})
}
