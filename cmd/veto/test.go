package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/validation"
)

func newTestCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "test FILE|FOLDER...",
		Short: "Run test files against a schema, with no server",
		Long: `Run test files against a schema, with no server.

A test file is SpiceDB's validation file (schema or schemaFile, relationships,
assertions, validation), and may add relationshipsFile, clock, levels, lookups
and scenarios. A folder is searched for *.yaml and *.yml.

Exit status: 0 all passed; 1 a test failed or a schema is invalid; 2 a file cannot be used.`,
		Example: `  veto test examples
  veto test --coverage --junit report.xml authz/access.test.yaml
  veto test --format github authz`,
		Args: cobra.MinimumNArgs(1),
		RunE: runTests,
	}
	cmd.Flags().String("junit", "", "also write a JUnit XML report to this `file`")
	cmd.Flags().String("format", "text", "text, or github for GitHub Actions annotations")
	cmd.Flags().Bool("coverage", false, "list the permissions and branches that no test decides")
	return cmd
}

func runTests(cmd *cobra.Command, args []string) error {
	format, junit := flagValue(cmd, "format"), flagValue(cmd, "junit")
	if format != "text" && format != "github" {
		return usageError(cmd, fmt.Sprintf("unknown format %q: the formats are text and github", format))
	}
	var paths []string
	for _, arg := range args {
		found, skipped, err := validation.Find(arg)
		for _, path := range skipped {
			notef(cmd, "%s: skipped, as it has no key of a test file", path)
		}
		if paths = append(paths, found...); err != nil {
			return err
		}
	}
	if validation.IsInput(junit) || slices.Contains(paths, junit) {
		return fmt.Errorf("--junit names the report to write, and %s is not one: it was left as it is", junit)
	}
	report, err := validation.RunAll(cmd.Context(), paths, flagValue(cmd, "coverage") == "true", explanationText)
	if err != nil {
		return err
	}
	if wantsJSON(cmd) {
		err = printJSON(cmd.OutOrStdout(), report)
	} else {
		printTestReport(cmd, report, format == "github")
	}
	if junit != "" {
		err = errors.Join(err, os.WriteFile(junit, report.JUnit(), 0o666))
	}
	switch {
	case err != nil:
		return err
	case report.Unusable > 0:
		return fmt.Errorf("%s could not be used", plural(report.Unusable, "test file"))
	case report.Failed > 0 || report.Invalid > 0:
		return errNo
	}
	return nil
}

func explanationText(why engine.Explanation) string {
	var text strings.Builder
	fmt.Fprintln(&text, strings.TrimSpace(why.Reason.String()+" "+strings.Join(why.MissingContext, ", ")))
	if why.Tree != nil {
		printStep(&text, encodeStep(why.Tree), "", "")
	}
	return text.String()
}

func printTestReport(cmd *cobra.Command, report *validation.Report, github bool) {
	out := cmd.OutOrStdout()
	show := func(severity string, fault *validation.Fault, text string) {
		stream := out
		if github {
			text = fault.Annotation(severity)
		} else if severity == "error" && fault.Unusable {
			stream = cmd.ErrOrStderr()
		}
		fmt.Fprintln(stream, printableLines(text))
	}
	for _, file := range report.Files {
		for _, note := range file.Notes {
			notef(cmd, "note: %s", note)
		}
		for _, fault := range file.Faults {
			show("error", fault, fault.Error())
		}
		for _, result := range file.Results {
			if fault := result.Fault(file.Path); !result.Passed {
				show("error", fault, fault.Error())
			}
		}
		status, colour, counts := "ok  ", green, plural(len(file.Results), "test")
		switch {
		case len(file.Faults) > 0:
			status, colour, counts = "FAIL", red, "not run"
		case file.Failed > 0:
			status, colour, counts = "FAIL", red, fmt.Sprintf("%d of %s failed", file.Failed, counts)
		case len(file.Results) == 0:
			colour, counts = yellow, "no assertions: it asserts nothing"
		}
		fmt.Fprintf(out, "%s %s (%s)\n", paint(out, colour, status), printable(file.Path), counts)
	}
	for _, coverage := range report.Coverage {
		for _, gap := range coverage.Gaps {
			show("warning", gap, gap.Error())
		}
		fmt.Fprintf(out, "coverage of %s: %d of %d permissions and branches decided\n", printable(coverage.Schema), coverage.Decided, coverage.Total)
	}
	summary := fmt.Sprintf("%d passed", report.Passed)
	if report.Failed > 0 {
		summary += fmt.Sprintf(", %d failed", report.Failed)
	}
	if broken := report.Invalid + report.Unusable; broken > 0 {
		summary += fmt.Sprintf(", %s not run", plural(broken, "file"))
	}
	fmt.Fprintln(out, summary)
}
