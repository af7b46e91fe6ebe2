package compare_test

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"strings"
	"testing"

	"github.com/veto/veto/engine/internal/compare"
	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/internal/naive"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
)

var allRows = compare.Options{MaxRows: 1 << 30}

// state is a schema and its tuples.
type state struct {
	schema *schema.Schema
	tuples []tuple.Tuple
}

func compile(t testing.TB, source string) *schema.Schema {
	t.Helper()
	compiled, err := schema.Compile("test", source)
	if err != nil {
		t.Fatalf("%v\n%s", err, source)
	}
	return compiled
}

func parseTuples(t testing.TB, text string) []tuple.Tuple {
	t.Helper()
	var tuples []tuple.Tuple
	for _, field := range strings.Fields(text) {
		parsed, err := tuple.Parse(field)
		if err != nil {
			t.Fatal(err)
		}
		tuples = append(tuples, parsed.Canonical())
	}
	return tuples
}

// with returns the state after the deletes and then the writes.
func (s state) with(writes, deletes []tuple.Tuple) state {
	kept := withoutIdentities(s.tuples, slices.Concat(writes, deletes))
	return state{s.schema, append(kept, writes...)}
}

func withoutIdentities(tuples, others []tuple.Tuple) []tuple.Tuple {
	isOther := map[tuple.Identity]bool{}
	for _, other := range others {
		isOther[other.Identity()] = true
	}
	return slices.DeleteFunc(slices.Clone(tuples), func(t tuple.Tuple) bool { return isOther[t.Identity()] })
}

func (s state) view(resident bool) eval.View {
	shapes := graph.NewShapes()
	view := eval.View{Plan: eval.NewPlan(s.schema, shapes), Now: naive.Now}
	if !resident {
		view.Fetch = naive.Fetch(s.tuples)
		return view
	}
	builder := graph.NewBuilder(shapes)
	for _, t := range s.tuples {
		builder.Add(t)
	}
	view.Graph = builder.Graph()
	return view
}

func (s state) scan(_ context.Context, filter tuple.Filter, visit func(tuple.Tuple) error) error {
	for _, t := range s.tuples {
		if filter.Matches(t) {
			if err := visit(t); err != nil {
				return err
			}
		}
	}
	return nil
}

func sequence(tuples []tuple.Tuple) iter.Seq2[tuple.Tuple, error] {
	return func(yield func(tuple.Tuple, error) bool) {
		for _, t := range tuples {
			if !yield(t, nil) {
				return
			}
		}
	}
}

func changeOf(before, after state, touched []tuple.Tuple, resident bool) compare.Change {
	return compare.Change{
		Before:  before.view(resident),
		After:   after.view(resident),
		Touched: sequence(touched),
		Scan:    before.scan,
	}
}

func mustCompare(t testing.TB, change compare.Change, options compare.Options) compare.Result {
	t.Helper()
	result, err := compare.Compare(t.Context(), change, options)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

// describe prints a row as "+ subject resource permission [old>new] [conditional] [after 1h0m0s]".
func describe(row compare.Row) string {
	sign := "-"
	if row.Gained {
		sign = "+"
	}
	text := fmt.Sprintf("%s %s %s %s", sign, row.Subject, row.Resource, row.Permission)
	if row.OldLevel != "" || row.NewLevel != "" {
		text += " " + row.OldLevel + ">" + row.NewLevel
	}
	if row.Conditional {
		text += " conditional"
	}
	if !row.StartsAt.IsZero() {
		text += " after " + row.StartsAt.Sub(naive.Now).String()
	}
	return text
}

func describeAll(rows []compare.Row) []string {
	var lines []string
	for _, row := range rows {
		lines = append(lines, describe(row))
	}
	return lines
}
