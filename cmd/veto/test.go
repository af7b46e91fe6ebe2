package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/exit"
	"github.com/veto/veto/cmd/veto/internal/input"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/validation"
	"github.com/veto/veto/internal/wire"
)

type test struct {
	*command.Env
	input     input.Flags
	junitPath string
	format    string
	coverage  bool
}

func newTestCommand(env *command.Env) *cobra.Command {
	c := &test{Env: env}
	cmd := &cobra.Command{
		Use:   "test FILE|FOLDER...",
		Short: "Run test files against a schema, with no server",
		Long: `Run test files against a schema, with no server.

A test file is SpiceDB's validation file (schema or schemaFile, relationships,
assertions, validation), and may add relationshipsFile, clock, levels, lookups,
objects, writes and scenarios. A folder is searched for *.yaml and *.yml.

Exit status: 0 all passed; 1 a test failed or a schema is invalid; 2 a file cannot be used.`,
		Example: `  veto test examples
  veto test --coverage --junit report.xml authz/access.test.yaml
  veto test --format github authz`,
		Args: cobra.MinimumNArgs(1),
		RunE: command.Run(c.run),
	}
	set := cmd.Flags()
	set.StringVar(&c.junitPath, "junit", "", "also write a JUnit XML report to this `file`")
	set.StringVar(&c.format, "format", "text", "text, or github for GitHub Actions annotations")
	set.BoolVar(&c.coverage, "coverage", false, "list the permissions and branches that no test decides")
	c.input.Register(cmd)
	return cmd
}

func (c *test) run(ctx context.Context, args []string) error {
	if c.format != "text" && c.format != "github" {
		return exit.Usagef("unknown format %q: the formats are text and github", c.format)
	}
	paths, err := c.findFiles(args)
	if err != nil {
		return err
	}
	if validation.IsInput(c.junitPath) || slices.Contains(paths, c.junitPath) {
		return fmt.Errorf("--junit names the report to write, and %s is not one: it was left as it is", c.junitPath)
	}
	options := validation.Options{Coverage: c.coverage, TupleFormat: c.input.Options, Describe: explanationText}
	report, err := validation.RunAll(ctx, paths, options)
	if err != nil {
		return err
	}
	if c.Out.JSON {
		err = c.Out.PrintJSON(report)
	} else {
		c.printReport(report)
	}
	if c.junitPath != "" {
		err = errors.Join(err, os.WriteFile(c.junitPath, report.JUnit(), 0o666))
	}
	switch {
	case err != nil:
		return err
	case report.Unusable > 0:
		return fmt.Errorf("%s could not be used", output.Plural(report.Unusable, "test file"))
	case report.Failed > 0 || report.Invalid > 0:
		return exit.ErrNo
	}
	return nil
}

func (c *test) findFiles(args []string) ([]string, error) {
	var paths []string
	for _, arg := range args {
		found, notes, err := validation.Find(arg)
		for _, note := range notes {
			c.Out.Notef("%s", note)
		}
		if err != nil {
			return nil, err
		}
		paths = append(paths, found...)
	}
	return paths, nil
}

func explanationText(explanation engine.Explanation) string {
	text := strings.TrimSpace(explanation.Reason.String()+" "+strings.Join(explanation.MissingContext, ", ")) + "\n"
	if explanation.Tree != nil {
		text += output.TreeText(wire.EncodeExplanation(explanation).Tree)
	}
	return text
}

func (c *test) printReport(report *validation.Report) {
	for _, file := range report.Files {
		c.printFile(file)
	}
	for _, coverage := range report.Coverage {
		for _, gap := range coverage.Gaps {
			c.printFault("warning", gap)
		}
		c.Out.Linef("coverage of %s: %d of %d permissions and branches decided",
			coverage.Schema, coverage.Decided, coverage.Total)
	}
	summary := fmt.Sprintf("%d passed", report.Passed)
	if report.Failed > 0 {
		summary += fmt.Sprintf(", %d failed", report.Failed)
	}
	if notRun := report.Invalid + report.Unusable; notRun > 0 {
		summary += fmt.Sprintf(", %s not run", output.Plural(notRun, "file"))
	}
	c.Out.Line(summary)
}

func (c *test) printFile(file *validation.FileReport) {
	for _, note := range file.Notes {
		c.Out.Notef("note: %s", note)
	}
	for _, fault := range file.Faults {
		c.printFault("error", fault)
	}
	for _, result := range file.Results {
		if !result.Passed {
			c.printFault("error", result.Fault(file.Path))
		}
	}
	status, counts := output.Green.Paint("ok  "), output.Plural(len(file.Results), "test")
	switch {
	case len(file.Faults) > 0:
		status, counts = output.Red.Paint("FAIL"), "not run"
	case file.Failed > 0:
		status, counts = output.Red.Paint("FAIL"), fmt.Sprintf("%d of %s failed", file.Failed, counts)
	case len(file.Results) == 0:
		status, counts = output.Yellow.Paint("ok  "), "no assertions: it asserts nothing"
	}
	c.Out.Line(status, " ", file.Path, " (", counts, ")")
}

func (c *test) printFault(severity string, fault *validation.Fault) {
	switch {
	case c.format == "github":
		c.Out.Lines(fault.Annotation(severity))
	case severity == "error" && fault.Unusable:
		c.Out.NoteLines(fault.Error())
	default:
		c.Out.Lines(fault.Error())
	}
}
