package validation

import (
	"context"
	"strings"
	"time"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/schema"
)

// test passes when ask gives the expected text.
type test struct {
	line           int
	name, expected string
	ask            func(context.Context, *world) (answer, error)
}

type answer struct {
	text, detail string
	// why is the question whose explanation shows how the answer came about, if there is one.
	why     engine.Question
	options engine.Options
}

// world is a scenario loaded into an engine.
type world struct {
	*scenario
	schema *schema.Schema
	tenant *engine.Tenant
}

func (s *scenario) open(compiled *schema.Schema) (*world, error) {
	tenant, err := engine.Offline(compiled, s.tuples, func() time.Time { return s.now })
	return &world{s, compiled, tenant}, err
}

// Result is the outcome of one test.
type Result struct {
	Line     int    `json:"line"`
	Name     string `json:"name"`
	Passed   bool   `json:"passed"`
	Expected string `json:"expected"`
	Got      string `json:"got"`
	// Explanation says, for a failure, how the answer came about.
	Explanation string `json:"explanation,omitempty"`
}

// run runs the file's tests in order.
func (f *file) run(ctx context.Context, describe func(engine.Explanation) string) ([]Result, error) {
	results := []Result{}
	for _, s := range f.scenarios {
		w, err := s.open(f.schema)
		if err != nil {
			return nil, err
		}
		for _, t := range s.tests {
			got, err := t.ask(ctx, w)
			if ctx.Err() != nil {
				return nil, ctx.Err()
			}
			result := Result{Line: t.line, Name: t.name, Expected: t.expected, Got: got.text, Passed: err == nil && got.text == t.expected}
			if s.name != "" {
				result.Name = s.name + ": " + t.name
			}
			if err != nil {
				result.Got = "error: " + err.Error()
			} else if !result.Passed {
				result.Explanation = got.explain(ctx, w, describe)
			}
			results = append(results, result)
		}
	}
	return results, nil
}

func (a answer) explain(ctx context.Context, w *world, describe func(engine.Explanation) string) string {
	if a.why == (engine.Question{}) {
		return a.detail
	}
	explanation, err := w.tenant.Explain(ctx, a.why, a.options)
	if err != nil {
		return a.detail
	}
	return strings.TrimSpace(a.detail + "\n" + describe(explanation))
}
