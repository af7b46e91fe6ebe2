package eval_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/engine/internal/rowfilter"
	"github.com/veto/veto/internal/naive"
	"github.com/veto/veto/tuple"
)

func filterOf(
	ctx context.Context, view eval.View, stored []tuple.Tuple, question string, columns ...string,
) (eval.Filter, error) {
	words := strings.Fields(question)
	return view.LookupFilter(ctx, eval.FilterLookup{
		ResourceType: words[0], Permission: words[1], Subject: words[2], Columns: columns,
		Scan: func(_ context.Context, f tuple.Filter, visit func(tuple.Tuple) error) error {
			for _, t := range stored {
				if tuple.TypeOf(t.Resource) == f.ResourceType && t.Relation == f.Relation && tuple.TypeOf(t.Subject) == f.SubjectType {
					if err := visit(t); err != nil {
						return err
					}
				}
			}
			return nil
		},
	})
}

func spellCondition(c *rowfilter.Condition) string {
	var parts []string
	for _, operand := range c.Operands {
		parts = append(parts, spellCondition(operand))
	}
	column := c.Relation
	if column == "" {
		column = "id"
	}
	return [...]string{
		rowfilter.Never:  "never",
		rowfilter.Always: "always",
		rowfilter.AnyOf:  "(" + strings.Join(parts, " or ") + ")",
		rowfilter.AllOf:  "(" + strings.Join(parts, " and ") + ")",
		rowfilter.In:     fmt.Sprint(column, " in ", c.IDs),
		rowfilter.NotIn:  fmt.Sprint(column, " not in ", c.IDs),
	}[c.Kind]
}

func objectOf(subject string) string {
	object, _, _ := strings.Cut(subject, "#")
	return object
}

// leadsBack reports whether some chain of tuples leads from an object to itself.
func leadsBack(tuples []tuple.Tuple, object string) bool {
	reached := []string{object}
	for i := 0; i < len(reached); i++ {
		for _, t := range tuples {
			next := objectOf(t.Subject)
			if t.Resource == reached[i] && next == object {
				return true
			}
			if t.Resource == reached[i] && !slices.Contains(reached, next) {
				reached = append(reached, next)
			}
		}
	}
	return false
}

func TestFiltersAgreeWithTheNaiveEvaluator(t *testing.T) {
	eachWorld(t, *seedCount, func(t *testing.T, w *naive.World) {
		typ := naive.Pick(w, naive.Types...)
		subjectTypes := map[string]string{
			"up": naive.Pick(w, "ta", "tb", "tc", "ta#up"),
			"r1": naive.Pick(w, "user", "tb#r0", "ta#p0"),
		}
		columns := naive.Pick(w, nil, []string{"up"}, []string{"up"}, []string{"r1"}, []string{"r1", "up"}, []string{"r1", "up"})
		for _, column := range columns {
			w.MakeColumn(typ, column, subjectTypes[column])
		}
		w.Change(20 + w.IntN(50))
		stored := w.Stored()
		view := naive.Pick(w, viewsOf(w.Schema(), stored)...)
		view.Context = w.Context()
		view.Contextual = []tuple.Tuple{w.Tuple(), w.Tuple(), w.Tuple()}[:w.IntN(4)]
		subject := naive.Pick(w, "user:1", "user:1", "user:2", "user:stranger", typ+":1", typ+":1#p0", "tb:2#r0")

		filters := map[string]eval.Filter{}
		for _, name := range naive.Askable(typ) {
			filter, err := filterOf(t.Context(), view, stored, typ+" "+name+" "+subject, columns...)
			if err == nil {
				filters[name] = filter
			} else if !strings.Contains(err.Error(), "takes no contextual tuple") {
				t.Fatalf("%s with %v: %v", name, columns, err)
			}
		}
		for range 25 {
			row := map[string]string{"": naive.Pick(w, w.AllIDs()...)}
			resource := typ + ":" + row[""]
			tuples := slices.DeleteFunc(slices.Clone(stored), func(t tuple.Tuple) bool {
				return t.Resource == resource && slices.Contains(columns, t.Relation)
			})
			agrees := len(tuples) == len(stored)
			for _, column := range columns {
				if w.IntN(4) > 0 {
					row[column] = naive.Pick(w, w.AllIDs()...)
					named := subjectOf(subjectTypes[column], row[column])
					tuples = append(tuples, tuple.Tuple{Resource: resource, Relation: column, Subject: named})
					agrees = false
				}
			}
			tuples = append(tuples, view.Contextual...)
			isParent := slices.ContainsFunc(slices.Concat(tuples, stored), func(t tuple.Tuple) bool {
				isColumn := tuple.TypeOf(t.Resource) == typ && slices.Contains(columns, t.Relation)
				return objectOf(t.Subject) == resource && (t.Relation == "up" || isColumn)
			})
			if isParent && !agrees && leadsBack(tuples, resource) {
				continue // a parent must keep its links as tuples
			}
			want := w.Evaluate(tuples, view.Context, subject, now)
			// Either way of filling in the context may be the one that lets a row pass.
			a, b := view.Context["a"], view.Context["b"]
			ifTrue := w.Evaluate(tuples, map[string]any{"a": a != false, "b": b != false}, subject, now)
			ifFalse := w.Evaluate(tuples, map[string]any{"a": a == true, "b": b == true}, subject, now)
			for name, filter := range filters {
				lacksContext := !want.Sure(resource, name) && (ifTrue.Sure(resource, name) || ifFalse.Sure(resource, name))
				if filter.Condition.Passes(row) != want.Sure(resource, name) || lacksContext && len(filter.MissingContext) == 0 {
					t.Fatalf("%s %s %s with %v and %v: the row %q is %t, but the filter is %s, missing %v", typ, name, subject,
						view.Context, view.Contextual, row, want.Sure(resource, name), spellCondition(filter.Condition), filter.MissingContext)
				}
			}
		}
	})
}

const tables = `
levels read < write
caveat office(inside bool) { inside }
caveat quota(used int, limit int) { used / limit < 1 }
definition user {}
definition project { capability data: user | user with office }
definition doc {
  relation project: project
  relation author: user
  relation mixed: user | project
  relation reader: user | user:* | user with office | user with quota
  relation banned: user | user with office | doc#edit
  capability data: user inherits project->data
  permission edit = author + data.write
  permission view = (reader + data.read) - banned
  permission sign = author & data.read
}`

func TestFiltersAreShort(t *testing.T) {
	tuples := parse(
		"project:a#data.read@user:ann", "project:b#data.read@user:ann", "project:c#data.none@user:ann",
		"project:a#data.read@user:bob", "project:c#data.none@user:bob", "doc:x#data.write@user:bob", "doc:y#data.none@user:bob",
		"project:a#data.read@user:cy[office]", "doc:x#reader@user:cy", "doc:y#reader@user:di[office]", "doc:y#banned@user:di",
		"doc:x#reader@user:eve[quota]", "doc:z#project@project:a", "doc:z#author@user:ann",
		"doc:own#banned@doc:own#edit", "project:w#data.write@user:flo",
	)
	for _, view := range viewsOf(tables, tuples) {
		for question, want := range map[string]string{
			"data.read user:ann project":   "project in [a b]",
			"data.read user:ann":           "id in [z]",
			"data.read user:zed project":   "never",
			"data.read user:bob project":   "((project in [a] or id in [x]) and project not in [c] and id not in [y])",
			"sign user:ann author project": "(author in [ann] and project in [a b])",
			"sign user:ann project":        "(project in [a b] and id in [z])",
			"view user:cy project":         "id in [x] missing inside",
			"view user:di project":         "never",
			// Whoever may edit doc:own is banned from it, though no tuple says where it is.
			"view user:flo project": "(project in [w] and id not in [own])",
		} {
			words := strings.Fields(question)
			filter := must(filterOf(t.Context(), view, tuples, "doc "+words[0]+" "+words[1], words[2:]...))
			got := spellCondition(filter.Condition)
			if len(filter.MissingContext) > 0 {
				got += " missing " + strings.Join(filter.MissingContext, " ")
			}
			if got != want {
				t.Errorf("%s: got %s, want %s", question, got, want)
			}
		}
		view.Context = map[string]any{"used": 1, "limit": 0}
		_, err := filterOf(t.Context(), view, tuples, "doc view user:eve", "project")
		if _, failed := errors.AsType[*eval.CaveatError](err); !failed {
			t.Errorf("a failing caveat gave %v", err)
		}
		for column, want := range map[string]string{
			"projct":    `columns: "doc" has no permission or relation "projct" (did you mean "project"?)`,
			"edit":      "only a relation can be a column",
			"data.read": "only a relation can be a column",
			"mixed":     "allows both user and project",
			"reader":    "allows user:*, and a column can hold no wildcard or caveat",
		} {
			_, err := filterOf(t.Context(), view, tuples, "doc view user:ann", column)
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%s: got %v, want %s", column, err, want)
			}
		}
	}
}

func TestAFilterCostsNothingForTheRowsBeneathAParent(t *testing.T) {
	tuples := append(repeat(100_001, "doc:{i}#project@project:a"), parse("project:a#data.read@user:ann")...)
	view := viewsOf(tables, tuples)[0]
	counter := &workCounter{Context: t.Context()}
	filter := must(filterOf(counter, view, nil, "doc data.read user:ann", "project"))
	if got := spellCondition(filter.Condition); got != "project in [a]" || counter.looks > 0 {
		t.Errorf("got %s in about %d steps", got, 1024*counter.looks)
	}
	_, err := filterOf(t.Context(), view, nil, "doc data.read user:ann")
	if err == nil || !strings.Contains(err.Error(), "needs 100001 ids") || !strings.Contains(err.Error(), "to columns") {
		t.Errorf("without the column: got %v", err)
	}
}
