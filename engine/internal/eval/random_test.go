package eval_test

import (
	"context"
	"flag"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/internal/naive"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuplestore"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the first seed of the random tests")
	seedCount = flag.Uint64("seeds", 40, "how many seeds the random tests try")
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func eachWorld(t *testing.T, seeds uint64, test func(*testing.T, *naive.World)) {
	for seed := *firstSeed; seed < *firstSeed+seeds; seed++ {
		w := naive.NewWorld(seed)
		if !t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { test(t, w) }) {
			t.Fatalf("%s%v", w.Schema(), w.Stored())
		}
	}
}

var now = naive.Now

// fetchFrom serves probes from a list, and counts the round trips.
func fetchFrom(tuples []tuplestore.Tuple, trips *int) eval.Fetch {
	fetch := naive.Fetch(tuples)
	return func(ctx context.Context, probes []tuplestore.Probe) ([]tuplestore.Tuple, error) {
		*trips++
		return fetch(ctx, probes)
	}
}

func TestRandomWorldsAgreeWithTheReference(t *testing.T) {
	eachWorld(t, *seedCount, func(t *testing.T, w *naive.World) {
		// Paths that only huge schemas and graphs take by themselves.
		if w.IntN(2) == 0 {
			eval.PostponeBelow(t, w.IntN(8))
		}
		if w.IntN(4) == 0 {
			eval.ShareEveryLeaf(t)
		}
		if w.IntN(3) == 0 {
			eval.ListFewDenies(t, w.IntN(6), w.IntN(4))
		}
		eval.ScanShortLists(t, w.IntN)
		shapes := graph.NewShapes()
		builder, plan := graph.NewBuilder(shapes), eval.NewPlan(must(schema.Compile("random", w.Schema())), shapes)
		first, _ := w.Change(10 + w.IntN(60))
		for _, tuple := range first {
			builder.Add(tuple)
		}
		g := builder.Graph()
		for round := range 2 {
			view := eval.View{Plan: plan, Graph: g, Now: now, Context: w.Context()}
			if round == 1 {
				view.Graph = g.Apply(w.Change(20))
				view.Contextual = []tuplestore.Tuple{w.Tuple(), w.Tuple(), w.Tuple()}
			}
			if w.IntN(3) == 0 {
				view.Graph, view.Fetch = nil, fetchFrom(w.Stored(), new(int))
			}
			c := comparison{T: t, world: w, view: view, tuples: append(w.Stored(), view.Contextual...)}
			typ := naive.Pick(w, naive.Types...)
			for _, subjectType := range []string{"user", naive.Pick(w, typ, typ+"#"+naive.Pick(w, naive.Askable(typ)...), typ+"#r0")} {
				c.compare(subjectType)
			}
		}
	})
}

// comparison holds every kind of call to the reference.
type comparison struct {
	*testing.T
	world   *naive.World
	view    eval.View
	tuples  []tuplestore.Tuple
	checked map[eval.Question]eval.Decision
}

func resourcesOf(resourceType, permission, subject, within string) eval.ResourceLookup {
	return eval.ResourceLookup{ResourceType: resourceType, Permission: permission, Subject: subject, Within: within}
}

func subjectOf(subjectType, id string) string {
	typ, relation, _ := strings.Cut(subjectType, "#")
	return strings.TrimSuffix(typ+":"+id+"#"+relation, "#")
}

func everyQuestion(w *naive.World, subject string) (questions []eval.Question) {
	for _, typ := range naive.Types {
		for _, id := range w.AllIDs() {
			for _, name := range naive.Askable(typ) {
				questions = append(questions, eval.Question{Resource: typ + ":" + id, Permission: name, Subject: subject})
			}
		}
	}
	return questions
}

func (c *comparison) compare(subjectType string) {
	c.checked = map[eval.Question]eval.Decision{}
	for _, id := range c.world.AllIDs() {
		subject := subjectOf(subjectType, id)
		c.checks(subject)
		c.resources(subject)
		c.permissions(subject)
	}
	c.subjects(subjectType)
}

func (c *comparison) checks(subject string) {
	want, questions := c.world.Evaluate(c.tuples, c.view.Context, subject, now), everyQuestion(c.world, subject)
	replays := 2
	for i, result := range must(c.view.BatchCheck(c.Context(), questions)) {
		q := questions[i]
		got := must(result.Decision, result.Err)
		c.checked[q] = got
		open := want.Possible(q.Resource, q.Permission) && !want.Sure(q.Resource, q.Permission)
		if got.Allowed != want.Sure(q.Resource, q.Permission) || got.Level != want.Level(q.Resource, q.Permission) || len(got.MissingContext) > 0 && !open {
			c.Fatalf("%v with %v and %v: got %+v, want sure %t, possible %t, level %q",
				q, c.view.Context, c.view.Contextual, got, want.Sure(q.Resource, q.Permission), want.Possible(q.Resource, q.Permission), want.Level(q.Resource, q.Permission))
		}
		if open && len(got.MissingContext) == 0 {
			// Only a loop through an exclusion leaves it open, so no context can decide it.
			full := map[string]any{"a": c.world.IntN(2) == 0, "b": c.world.IntN(2) == 0}
			for name, given := range c.view.Context {
				full[name] = given
			}
			if replays > 0 && c.world.Evaluate(c.tuples, full, subject, now).Sure(q.Resource, q.Permission) {
				c.Fatalf("%v: no context is missing from %v, but %v allows", q, c.view.Context, full)
			}
			replays--
		}
		if c.world.IntN(8) == 0 {
			c.explanation(q, got)
		}
	}
}

func (c *comparison) explanation(q eval.Question, want eval.Decision) {
	got := must(c.view.Explain(c.Context(), q))
	if single := must(c.view.Check(c.Context(), q)); !reflect.DeepEqual(got.Decision, want) || !reflect.DeepEqual(single, want) {
		c.Fatalf("%v: Explain says %+v, Check %+v, BatchCheck %+v", q, got.Decision, single, want)
	}
	if (got.Tree.Outcome == eval.Holds) != want.Allowed {
		c.Fatalf("%v: the tree %s, but the decision is %+v", q, got.Tree.Outcome, want)
	}
	var cited []tuplestore.Tuple
	for _, text := range got.Tuples {
		at := slices.IndexFunc(c.tuples, func(t tuplestore.Tuple) bool { return t.String() == text })
		if at < 0 {
			c.Fatalf("%v cites %s, which does not exist", q, text)
		}
		cited = append(cited, c.tuples[at])
	}
	// Checks have just been held to the reference, so they can judge the proof.
	alone := c.view
	alone.Graph, alone.Fetch, alone.Contextual = nil, fetchFrom(nil, new(int)), cited
	replayed := must(alone.Check(c.Context(), q))
	provesLevel := slices.Index(naive.Levels, replayed.Level) >= slices.Index(naive.Levels, want.Level)
	provesDeny := want.Reason != eval.Denied || replayed.Reason == eval.Denied
	if want.Allowed && !replayed.Allowed || !provesLevel || !provesDeny {
		c.Fatalf("%v with %v is %+v, but its proof %v gives %+v", q, c.view.Context, want, got.Tuples, replayed)
	}
}

func (c *comparison) standing(q eval.Question) eval.Standing { return standingOf(c.checked[q]) }

func standingOf(d eval.Decision) eval.Standing {
	switch {
	case d.Allowed:
		return eval.Allowed
	case d.Reason == eval.MissingContext:
		return eval.Conditional
	}
	return 0
}

func (c *comparison) resources(subject string) {
	for _, typ := range naive.Types {
		for _, name := range naive.Askable(typ) {
			var want []eval.Entry
			for _, id := range c.world.AllIDs() {
				if standing := c.standing(eval.Question{Resource: typ + ":" + id, Permission: name, Subject: subject}); standing != 0 {
					want = append(want, eval.Entry{ID: id, Standing: standing})
				}
			}
			if got := must(c.view.LookupResources(c.Context(), resourcesOf(typ, name, subject, ""))).Entries; !slices.Equal(got, want) {
				c.Fatalf("resources %s %s %s: got %v, want %v", typ, name, subject, got, want)
			}
			within := naive.Pick(c.world, naive.Types...) + ":" + naive.Pick(c.world, c.world.AllIDs()...)
			c.resourcesWithin(resourcesOf(typ, name, subject, within))
			q := resourcesOf(typ, name, subject, "")
			q.Descending = c.world.IntN(2) == 0
			if q.Descending {
				slices.Reverse(want)
			}
			c.prefixes(q, want, func(prefix eval.Prefix) (eval.Listing, error) {
				q.Prefix = prefix
				return c.view.LookupResources(c.Context(), q)
			})
		}
	}
}

// resourcesWithin holds a lookup that may start from the ancestor to one that walks all the way from the subject.
func (c *comparison) resourcesWithin(q eval.ResourceLookup) {
	if c.view.Graph == nil {
		return
	}
	got := must(c.view.LookupResources(c.Context(), q)).Entries
	restore := eval.PostponeNothing()
	want := must(c.view.LookupResources(c.Context(), q)).Entries
	restore()
	if !slices.Equal(got, want) {
		c.Fatalf("%+v: got %v, want %v", q, got, want)
	}
}

// prefixes asks for ever longer starts of a listing, until it has the whole.
func (c *comparison) prefixes(question any, want []eval.Entry, list func(eval.Prefix) (eval.Listing, error)) {
	for got := (eval.Listing{Partial: c.view.Graph != nil}); got.Partial; {
		length := len(got.Entries) + 1 + c.world.IntN(2)
		got = must(list(eval.Prefix{Length: length, Known: got.Entries}))
		expected := want
		if got.Partial {
			expected = want[:min(length, len(want))]
		}
		if !slices.Equal(got.Entries, expected) || got.Partial && len(got.Entries) != length {
			c.Fatalf("the first %d of %+v are %+v, and all are %v", length, question, got, want)
		}
	}
}

func (c *comparison) permissions(subject string) {
	var want []eval.Holding
	for _, q := range everyQuestion(c.world, subject) {
		name, level, _ := strings.Cut(q.Permission, ".")
		d := c.checked[q]
		isHeld := d.Reason != eval.NoGrant && (d.Reason != eval.Denied || level != "")
		if (level == "" || level == naive.Levels[0]) && isHeld {
			want = append(want, eval.Holding{Resource: q.Resource, Permission: name, Level: d.Level, Conditional: d.Reason == eval.MissingContext})
		}
	}
	slices.SortFunc(want, func(a, b eval.Holding) int {
		return strings.Compare(a.Resource+" "+a.Permission, b.Resource+" "+b.Permission)
	})
	if got := rows(must(c.view.LookupPermissions(c.Context(), eval.PermissionLookup{Subject: subject}))); !slices.Equal(got, want) {
		c.Fatalf("permissions of %s: got %v, want %v", subject, got, want)
	}
	want = slices.DeleteFunc(want, func(h eval.Holding) bool { return h.Resource != "ta:1" })
	if got := rows(must(c.view.LookupPermissions(c.Context(), eval.PermissionLookup{Resource: "ta:1", Subject: subject}))); !slices.Equal(got, want) {
		c.Fatalf("permissions of %s on ta:1: got %v, want %v", subject, got, want)
	}
}

func (c *comparison) subjects(subjectType string) {
	for _, q := range everyQuestion(c.world, "") {
		entries := must(c.view.LookupSubjects(c.Context(), subjectsOf(q.Resource, q.Permission, subjectType))).Entries
		lookup := subjectsOf(q.Resource, q.Permission, subjectType)
		c.prefixes(lookup, entries, func(prefix eval.Prefix) (eval.Listing, error) {
			lookup.Prefix = prefix
			return c.view.LookupSubjects(c.Context(), lookup)
		})
		listed := map[string]eval.Standing{}
		for i, entry := range entries {
			if listed[entry.ID] = entry.Standing; i > 0 && entry.ID != "*" && (entries[i-1].ID >= entry.ID || entries[i-1].ID == "*") {
				c.Fatalf("subjects %v %s are out of order: %v", q, subjectType, entries)
			}
		}
		for _, id := range c.world.AllIDs() {
			got, named := listed[id]
			if !named {
				got = listed["*"]
			}
			q.Subject = subjectOf(subjectType, id)
			if want := c.standing(q); got&^eval.Excluded != want || listed["*"] == eval.Allowed && (got&eval.Excluded == 0) != (want == eval.Allowed) {
				c.Fatalf("%v is %v, but the subjects are %v", q, c.checked[q], entries)
			}
		}
	}
}
