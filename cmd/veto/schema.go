package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/veto/veto/internal/textfile"
	"github.com/veto/veto/schema"
)

func newSchemaCommand() *cobra.Command {
	return newGroup("schema", "Write, read, lint, format, compare and draw schemas",
		newSchemaWriteCommand(), newSchemaReadCommand(), newSchemaLintCommand(), newSchemaFormatCommand(), newSchemaDiffCommand(), newSchemaGraphCommand())
}

// readSchemaText reads a file, or standard input for "-".
func readSchemaText(path string) (string, error) {
	if path == "-" {
		return textfile.ReadAll("stdin", os.Stdin)
	}
	return textfile.Read(path)
}

// compileSchema compiles a file and its imports. An invalid schema is a refusal.
func compileSchema(path string) (*schema.Schema, error) {
	compiled, err := schema.CompileFile(path, readSchemaText)
	if err == nil && strings.TrimSpace(compiled.Source) == "" && path != os.DevNull {
		// A failed export leaves this, and a diff against it would call every change safe.
		err = schema.Errors{{File: path, Line: 1, Column: 1, Message: "the schema is empty"}}
	}
	if errors.As(err, new(schema.Errors)) {
		return nil, refusal{err}
	}
	return compiled, err
}

// requireSchema is compileSchema where the schema is not what is judged, so
// that an invalid one is an error and cannot pass for "not allowed".
func requireSchema(path string) (*schema.Schema, error) {
	compiled, err := compileSchema(path)
	if invalid, ok := errors.AsType[refusal](err); ok {
		return nil, invalid.error
	}
	return compiled, err
}

func newSchemaLintCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "lint FILE...",
		Short: "Find a schema's errors, and warn of likely mistakes",
		Long:  "Find a schema's errors, and warn of likely mistakes.\n\nExit status: 1 on an error, and with --strict on a warning too.",
		Example: `  veto schema lint schema.veto
  veto schema lint --strict examples/*/schema.veto`,
		Args: cobra.MinimumNArgs(1),
		RunE: lintSchemas,
	}
	cmd.Flags().Bool("strict", false, "fail on warnings too")
	return cmd
}

func lintSchemas(cmd *cobra.Command, paths []string) error {
	var faults, warnings schema.Errors
	var unread error
	for _, path := range paths {
		var found schema.Errors
		if compiled, err := compileSchema(path); err == nil {
			warnings = append(warnings, schema.Lint(compiled)...)
		} else if errors.As(err, &found) {
			faults = append(faults, found...)
		} else {
			unread = errors.Join(unread, err)
		}
	}
	all := slices.Concat(faults, warnings)
	if wantsJSON(cmd) {
		unread = errors.Join(unread, printJSON(cmd.OutOrStdout(), map[string]any{"errors": problemsJSON(faults), "warnings": problemsJSON(warnings)}))
	} else if len(all) > 0 {
		fmt.Fprintln(cmd.OutOrStdout(), printableLines(all.Error()))
	} else if unread == nil {
		fmt.Fprintln(cmd.OutOrStdout(), "ok")
	}
	if unread == nil && (len(faults) > 0 || len(warnings) > 0 && flagValue(cmd, "strict") == "true") {
		return errNo
	}
	return unread
}

func problemsJSON(problems schema.Errors) []map[string]any {
	list := []map[string]any{}
	for _, p := range problems {
		list = append(list, map[string]any{"file": p.File, "line": p.Line, "column": p.Column, "message": p.Message, "rule": p.Rule})
	}
	return list
}

func newSchemaFormatCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "fmt FILE...",
		Short: "Lay a schema out in the standard way, keeping its comments",
		Example: `  veto schema fmt schema.veto
  veto schema fmt -w schema.veto
  veto schema fmt --check examples/*/schema.veto`,
		Args: cobra.MinimumNArgs(1),
		RunE: formatSchemas,
	}
	cmd.Flags().BoolP("write", "w", false, "rewrite the files, as UTF-8 with LF, and print nothing")
	cmd.Flags().Bool("check", false, "list the files that are not formatted, and exit 1 if there are any")
	return cmd
}

func formatSchemas(cmd *cobra.Command, paths []string) error {
	write, check := flagValue(cmd, "write") == "true", flagValue(cmd, "check") == "true"
	if write && (check || slices.Contains(paths, "-")) {
		return usageError(cmd, "-w goes with neither --check nor standard input")
	}
	var failed, refused error
	results := []map[string]any{}
	for _, path := range paths {
		text, err := readSchemaText(path)
		if err != nil {
			failed = errors.Join(failed, err)
			continue
		}
		formatted, err := schema.Format(path, text)
		if err != nil {
			refused = errors.Join(refused, err)
			continue
		}
		results = append(results, map[string]any{"file": path, "changed": formatted != text, "schema": formatted})
		switch {
		case write:
			err = rewriteFile(path, formatted)
		case check && formatted != text:
			refused = errors.Join(refused, fmt.Errorf("%s is not formatted: run `veto schema fmt -w %[1]s`", path))
		case !check && !wantsJSON(cmd):
			err = printSchemaText(cmd.OutOrStdout(), formatted)
		}
		failed = errors.Join(failed, err)
	}
	if wantsJSON(cmd) {
		failed = errors.Join(failed, printJSON(cmd.OutOrStdout(), map[string]any{"files": results}))
	}
	if failed == nil && refused != nil {
		return refusal{refused}
	}
	return errors.Join(refused, failed)
}

// printSchemaText is exact in a pipe or a file, and escapes control characters on a terminal.
func printSchemaText(out io.Writer, text string) error {
	if isTerminal(out) {
		text = printableLines(text)
	}
	_, err := io.WriteString(out, text)
	return err
}

// rewriteFile leaves a file alone that holds the text already.
func rewriteFile(path, text string) error {
	if old, err := os.ReadFile(path); err != nil || string(old) == text {
		return err
	}
	return writeWhole(path, func(out io.Writer) error {
		_, err := io.WriteString(out, text)
		return err
	})
}

func newSchemaGraphCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "graph FILE",
		Short: "Draw a schema's types and relations, in Mermaid or DOT",
		Example: `  veto schema graph schema.veto
  veto schema graph --format dot schema.veto | dot -Tsvg > schema.svg`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			name := strings.ToLower(flagValue(cmd, "format"))
			format, known := map[string]schema.GraphFormat{"mermaid": schema.Mermaid, "dot": schema.DOT}[name]
			if !known {
				return usageError(cmd, fmt.Sprintf("unknown format %q: the formats are mermaid and dot", name))
			}
			compiled, err := compileSchema(args[0])
			if err != nil {
				return err
			}
			graph := schema.Graph(compiled, format)
			if wantsJSON(cmd) {
				return printJSON(cmd.OutOrStdout(), map[string]string{"format": name, "graph": graph})
			}
			return printSchemaText(cmd.OutOrStdout(), graph)
		},
	}
	cmd.Flags().String("format", "mermaid", "mermaid or dot")
	return cmd
}
