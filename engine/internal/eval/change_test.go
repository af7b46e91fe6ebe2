package eval_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/internal/naive"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuplestore"
)

// viewsOf returns a resident view and a read-through view of the same tuples.
func viewsOf(source string, tuples []tuplestore.Tuple) []eval.View {
	shapes := graph.NewShapes()
	plan := eval.NewPlan(must(schema.Compile("test", source)), shapes)
	return []eval.View{
		{Plan: plan, Now: now, Graph: graph.NewBuilder(shapes).Graph().Apply(tuples, nil)},
		{Plan: plan, Now: now, Fetch: naive.Fetch(tuples)},
	}
}

func TestAViewAfterAChangeHasTheNewTuplesAndSchema(t *testing.T) {
	eachWorld(t, *seedCount/4, func(t *testing.T, w *naive.World) {
		w.Change(40)
		stored := w.Stored()
		for _, before := range viewsOf(w.Schema(), stored) {
			other := w.OtherSchema()
			change := before.Change(before.Plan.WithSchema(must(schema.Compile("other", other.Schema()))))
			for range 3 {
				change.Apply(other.Change(15))
			}
			holdsExactly(t, other, change.View(), other.Stored())
			holdsExactly(t, w, before, stored)
		}
	})
}

// holdsExactly compares a view's reads and checks with a list of tuples.
func holdsExactly(t *testing.T, w *naive.World, view eval.View, tuples []tuplestore.Tuple) {
	var probes []tuplestore.Probe
	for range 200 {
		tuple := w.Tuple()
		probe := tuplestore.Probe{Relation: tuple.Relation}
		probe.ResourceType, probe.ResourceID, _ = tuplestore.SplitObject(tuple.Resource)
		probe.SubjectType, probe.SubjectID, probe.SubjectRelation, _ = tuplestore.SplitSubject(tuple.Subject)
		*naive.Pick(w, &probe.ResourceID, &probe.SubjectID, new(string)) = ""
		probes = append(probes, probe)
	}
	byText := func(a, b tuplestore.Tuple) int { return strings.Compare(a.String(), b.String()) }
	got := must(view.Read(t.Context(), probes))
	want := must(naive.Fetch(tuples)(t.Context(), probes))
	slices.SortFunc(got, byText)
	slices.SortFunc(want, byText)
	if want := slices.Compact(want); !slices.Equal(got, want) {
		t.Fatalf("read %v, want %v", got, want)
	}

	answers := w.Evaluate(tuples, nil, "user:1", now)
	questions := everyQuestion(w, "user:1")
	for i, result := range must(view.BatchCheck(t.Context(), questions)) {
		if q := questions[i]; result.Err != nil || result.Allowed != answers.Sure(q.Resource, q.Permission) {
			t.Fatalf("%v gave %+v", q, result)
		}
	}
}
