package validation

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple/tuplefile"
)

// test passes when ask gives the expected text.
type test struct {
	line     int
	name     string
	expected string
	ask      askFunc
	// isWrite is set if the test tries a write. Then the tests in then hold after it.
	isWrite bool
	then    []test
}

type askFunc func(context.Context, *world) (answer, error)

type answer struct {
	text string
	// detail says more about a wrong answer.
	detail string
	// question, if set, is the one whose explanation shows how the answer came about.
	question engine.Question
	options  engine.Options
	// after is the world that a write has made.
	after *world
}

// Options are the settings of a run. The zero value works.
type Options struct {
	// Coverage also measures which parts of each schema the tests decide.
	Coverage bool
	// TupleFormat is for the files that relationshipsFile names.
	TupleFormat tuplefile.Options
	// Describe words the explanation of a wrong answer. Without it, that is the reason and the tuples.
	Describe func(engine.Explanation) string
}

// RunAll runs every file, whatever happens to the others. Its error is the context's.
func RunAll(ctx context.Context, paths []string, options Options) (*Report, error) {
	if options.Describe == nil {
		options.Describe = describeBriefly
	}
	report := &Report{}
	var toCover []*file
	for _, path := range paths {
		outcome := &FileReport{Path: path, Results: []Result{}}
		f, err := load(path, options.TupleFormat)
		if err == nil {
			outcome.Notes = f.notes
			err = (&runner{options: options, report: outcome}).runFile(ctx, f)
		}
		outcome.Faults = faultsOf(path, err)
		switch {
		case errors.As(err, new(schema.Errors)):
			report.Invalid++
		case err != nil:
			report.Unusable++
		case options.Coverage:
			toCover = append(toCover, f)
		}
		report.Files = append(report.Files, outcome)
		report.Passed += len(outcome.Results) - outcome.Failed
		report.Failed += outcome.Failed
	}
	report.Coverage = measureCoverage(ctx, toCover)
	return report, ctx.Err()
}

func describeBriefly(explanation engine.Explanation) string {
	reason := strings.TrimSpace(explanation.Reason.String() + " " + strings.Join(explanation.MissingContext, ", "))
	return strings.Join(append([]string{reason}, explanation.Tuples...), "\n")
}

// runner runs the tests of one file into its report.
type runner struct {
	options Options
	report  *FileReport
}

func (r *runner) runFile(ctx context.Context, f *file) error {
	for _, s := range f.scenarios {
		if err := r.runScenario(ctx, f.schema, s); err != nil {
			r.report.Results = []Result{}
			r.report.Failed = 0
			return fmt.Errorf("%s: %s%w", r.report.Path, prefixOf(s.name), err)
		}
	}
	return nil
}

func (r *runner) runScenario(ctx context.Context, compiled *schema.Schema, s *scenario) error {
	w, err := s.open(compiled)
	if err != nil {
		return err
	}
	defer w.sandbox.close()
	if len(s.records) > 0 {
		// Only a datastore holds records, and so only there are they held to the rules.
		if _, err := w.writable(ctx); err != nil {
			return err
		}
	}
	return r.runTests(ctx, w, prefixOf(s.name), s.tests)
}

func prefixOf(name string) string {
	if name == "" {
		return ""
	}
	return name + ": "
}

// runTests puts prefix before each test's name. Its error is one that ends the file.
func (r *runner) runTests(ctx context.Context, w *world, prefix string, tests []test) error {
	for _, t := range tests {
		got, err := t.ask(ctx, w)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		result := Result{Line: t.line, Name: prefix + t.name, Expected: t.expected, Got: got.text}
		switch {
		case err != nil:
			result.Got = "error: " + err.Error()
		case got.text == t.expected:
			result.Passed = true
		default:
			result.Explanation = r.explain(ctx, w, got)
		}
		r.report.add(result)
		if got.after != nil {
			err := r.runTests(ctx, got.after, shortName(result.Name)+", then ", t.then)
			if err := cmp.Or(err, got.after.dropCopy(ctx)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *runner) explain(ctx context.Context, w *world, got answer) string {
	if got.question == (engine.Question{}) {
		return strings.TrimSpace(got.detail)
	}
	explanation, err := w.tenant.Explain(ctx, got.question, got.options)
	if err != nil {
		return got.detail
	}
	return strings.TrimSpace(got.detail + "\n" + r.options.Describe(explanation))
}
