package eval_test

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuplestore"
)

const folders = `
levels read < write < admin
caveat quota(used int, limit int) { used / limit < 1 }
caveat office(inside bool) { inside }
definition user {}
definition team { relation member: user | team#member }
definition folder {
  relation parent: folder | folder with office
  relation shortcut: folder
  relation reader: user | user:* | user with quota | user with office | team#member
  relation blocked: user | user with quota | user with office | folder#view
  capability access: user | user with office | team#member inherits parent->access
  permission view = (reader + parent->view) - blocked
  permission edit = access.write & reader
}`

func parse(lines ...string) (tuples []tuplestore.Tuple) {
	for _, line := range lines {
		tuples = append(tuples, must(tuplestore.ParseTuple(line)))
	}
	return tuples
}

func resident(tuples []tuplestore.Tuple) *eval.View {
	kinds := graph.NewShapes()
	builder := graph.NewBuilder(kinds)
	for _, tuple := range tuples {
		builder.Add(tuple)
	}
	return &eval.View{Plan: eval.NewPlan(must(schema.Compile("folders", folders)), kinds), Graph: builder.Graph(), Now: now}
}

func readThrough(tuples []tuplestore.Tuple, trips *int) *eval.View {
	view := resident(nil)
	view.Graph, view.Fetch = nil, fetchFrom(tuples, trips)
	return view
}

func onBothSources(t *testing.T, tuples []tuplestore.Tuple, test func(*testing.T, *eval.View)) {
	t.Run("resident", func(t *testing.T) { test(t, resident(tuples)) })
	t.Run("read-through", func(t *testing.T) { test(t, readThrough(tuples, new(int))) })
}

func ask(text string) eval.Question {
	words := strings.Split(text, " ")
	return eval.Question{Resource: words[0], Permission: words[1], Subject: words[2]}
}

func subjectsOf(resource, permission, subjectType string) eval.SubjectLookup {
	return eval.SubjectLookup{Resource: resource, Permission: permission, SubjectType: subjectType}
}

func rows(holdings eval.Holdings) []eval.Holding { return holdings.Rows(0, holdings.Len()) }

func TestDecisions(t *testing.T) {
	tuples := parse(
		"folder:child#parent@folder:root", "team:ops#member@user:bob",
		"folder:child#access.write@user:ann", "folder:child#access.admin@user:bob", "folder:root#access.none@team:ops#member",
		"folder:child#access.admin@user:cy", "folder:root#access.none@user:cy[office]",
		"folder:child#access.read@user:di", "folder:child#access.admin@user:di[office]",
		"folder:loop#reader@user:ann", "folder:loop#blocked@folder:loop#view",
		"folder:after#reader@user:ann", "folder:after#blocked@folder:loop#view",
		"folder:moot#reader@user:ann[quota]", "folder:moot#blocked@user:ann",
		"folder:both#reader@user:ann[quota:{\"limit\":5}]", "folder:both#blocked@user:ann[office]",
	)
	onBothSources(t, tuples, func(t *testing.T, view *eval.View) {
		for question, want := range map[string]eval.Decision{
			"folder:child access.read user:ann":  {Allowed: true, Level: "write", Reason: eval.Granted},
			"folder:child access.admin user:ann": {Level: "write", Reason: eval.LevelTooLow},
			"folder:root access.read user:ann":   {Reason: eval.NoGrant},
			"folder:child access.read user:bob":  {Level: "none", Reason: eval.Denied},
			"folder:child access.read user:cy":   {Reason: eval.MissingContext, MissingContext: []string{"inside"}},
			"folder:child access.read user:di":   {Allowed: true, Level: "read", Reason: eval.Granted},
			"folder:child access.write user:di":  {Level: "read", Reason: eval.MissingContext, MissingContext: []string{"inside"}},
			"folder:loop view user:ann":          {Reason: eval.NoGrant},
			"folder:after view user:ann":         {Reason: eval.NoGrant},
			"folder:moot view user:ann":          {Reason: eval.NoGrant},
			"folder:both view user:ann":          {Reason: eval.MissingContext, MissingContext: []string{"inside", "used"}},
			"team:new member team:new#member":    {Allowed: true, Reason: eval.Granted},
			"team:new member team:other#member":  {Reason: eval.NoGrant},
		} {
			if got, err := view.Check(t.Context(), ask(question)); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("%s: got %+v, %v; want %+v", question, got, err, want)
			}
		}
	})
}

func TestAFailingCaveatIsAnErrorOnlyWhereItMatters(t *testing.T) {
	tuples := parse(
		"folder:grant#reader@user:ann[quota]",
		"folder:deny#reader@user:ann", "folder:deny#blocked@user:ann[quota]",
		"folder:public#reader@user:ann[quota]", "folder:public#reader@user:*",
		"folder:blocked#reader@user:ann[quota]", "folder:blocked#blocked@user:ann",
	)
	onBothSources(t, tuples, func(t *testing.T, view *eval.View) {
		view.Context = must(schema.ParseContext(`{"used": 1, "limit": 0}`))
		for id, want := range map[string]string{"grant": "error", "deny": "error", "public": "true", "blocked": "false"} {
			decision, err := view.Check(t.Context(), ask("folder:"+id+" view user:ann"))
			got := fmt.Sprint(decision.Allowed)
			if _, failed := errors.AsType[*eval.CaveatError](err); failed && !decision.Allowed {
				got = "error"
			}
			if _, listErr := view.LookupSubjects(t.Context(), subjectsOf("folder:"+id, "view", "user")); got != want || (listErr == nil) != (err == nil) {
				t.Errorf("%s: got %s (%v, and from the lookup %v), want %s", id, got, err, listErr, want)
			}
		}
		if _, err := view.LookupResources(t.Context(), resourcesOf("folder", "view", "user:ann", "")); err == nil {
			t.Error("the lookup left out folders that it could not decide")
		}
	})
}

func TestBadQuestions(t *testing.T) {
	view := resident(nil)
	for question, want := range map[string]string{
		"foldr:a view user:ann":         `resource: unknown type "foldr" (did you mean "folder"?)`,
		"folder:a veiw user:ann":        `(did you mean "view"?)`,
		"folder:a access user:ann":      `needs a level (did you mean "access.read"?)`,
		"folder:a access.none user:ann": "is a deny and cannot be checked",
		"folder:a  user:ann":            "permission is empty",
		"folder:* view user:ann":        "resource: ",
		"folder view user:ann":          "resource: ",
		"folder:a view user:*":          "is a wildcard",
		"folder:a view team:x#membr":    `(did you mean "member"?)`,
		"folder:a view ":                "subject: ",
	} {
		_, err := view.Check(t.Context(), ask(question))
		if _, ok := errors.AsType[*eval.QuestionError](err); !ok || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", question, err, want)
		}
	}
}

func TestWithinFollowsOnlyLiveArrows(t *testing.T) {
	tuples := parse(
		"folder:top#reader@user:ann", "folder:a#parent@folder:top", "folder:b#parent@folder:top",
		"folder:a1#parent@folder:a", "folder:a#parent@folder:a1", "folder:b#shortcut@folder:a",
		"folder:b#parent@folder:a[expiration:2020-01-01T00:00:00Z]",
	)
	onBothSources(t, tuples, func(t *testing.T, view *eval.View) {
		for within, want := range map[string]string{"folder:a": "a a1", "folder:top": "a a1 b top", "folder:none": "", "team:a": ""} {
			var ids []string
			for _, entry := range must(view.LookupResources(t.Context(), resourcesOf("folder", "view", "user:ann", within))).Entries {
				ids = append(ids, entry.ID)
			}
			if got := strings.Join(ids, " "); got != want {
				t.Errorf("within %s: got %q, want %q", within, got, want)
			}
		}
	})
}

func TestAListingLastsUntilTheNextStartOrExpiry(t *testing.T) {
	tuples := parse("folder:a#reader@user:ann[expiration:2030-01-03T00:00:00Z]", "folder:a#blocked@user:ann[start:2030-01-02T00:00:00Z]")
	onBothSources(t, tuples, func(t *testing.T, view *eval.View) {
		for _, until := range []time.Time{
			must(view.LookupResources(t.Context(), resourcesOf("folder", "view", "user:ann", ""))).Until,
			must(view.LookupSubjects(t.Context(), subjectsOf("folder:a", "view", "user"))).Until,
			must(view.LookupPermissions(t.Context(), eval.PermissionLookup{Subject: "user:ann"})).Until,
		} {
			if want := now.Add(24 * time.Hour); !until.Equal(want) {
				t.Errorf("got %v, want %v", until, want)
			}
		}
	})
}

func TestWithoutHidesStoredTuples(t *testing.T) {
	tuples := parse("folder:a#reader@user:ann")
	onBothSources(t, tuples, func(t *testing.T, view *eval.View) {
		if view.Without = tuples; must(view.Check(t.Context(), ask("folder:a view user:ann"))).Allowed {
			t.Error("allowed by a hidden tuple")
		}
	})
}

func TestARepeatedCheckFollowsEverythingThatItDependsOn(t *testing.T) {
	kinds := graph.NewShapes()
	base := eval.View{Plan: eval.NewPlan(must(schema.Compile("folders", folders)), kinds), Now: now}
	base.Graph = graph.NewBuilder(kinds).Graph().Apply(parse(
		"folder:a#reader@user:plain",
		"folder:a#reader@user:timed", "folder:a#blocked@user:timed[expiration:2029-01-01T00:00:00Z]",
		"folder:a#reader@user:visitor[office]",
	), nil)
	base.Context = map[string]any{"inside": true}
	block := parse("folder:a#blocked@user:plain")
	for name, c := range map[string]struct {
		subject string
		change  func(*eval.View)
	}{
		"tuples":     {"user:plain", func(v *eval.View) { v.Graph = v.Graph.Apply(block, nil) }},
		"contextual": {"user:plain", func(v *eval.View) { v.Contextual = block }},
		"clock":      {"user:timed", func(v *eval.View) { v.Now = now.AddDate(-2, 0, 0) }},
		"context":    {"user:visitor", func(v *eval.View) { v.Context = nil }},
		"schema": {"user:plain", func(v *eval.View) {
			v.Plan = eval.NewPlan(must(schema.Compile("folders", strings.Replace(folders, "- blocked", "& blocked", 1))), kinds)
		}},
	} {
		changed := base
		c.change(&changed)
		for range 20 {
			if q := ask("folder:a view " + c.subject); !must(base.Check(t.Context(), q)).Allowed || must(changed.Check(t.Context(), q)).Allowed {
				t.Fatalf("the answer did not follow the %s", name)
			}
		}
	}
}

// The tuple that fails the .all names no subject, so only a check of the subject reads it.
func TestSubjectsHeedAnAllOverATypeThatLacksItsTarget(t *testing.T) {
	compiled := must(schema.Compile("all", `definition user {}
		definition team { relation member: user }
		definition doc { relation owner: team | user
		permission view = owner.all(member) }`))
	tuples := parse("team:a#member@user:ann", "doc:open#owner@team:a", "doc:shut#owner@team:a", "doc:shut#owner@user:bob")
	view := eval.View{Plan: eval.NewPlan(compiled, graph.NewShapes()), Fetch: fetchFrom(tuples, new(int)), Now: now}
	for resource, want := range map[string]int{"doc:open": 1, "doc:shut": 0} {
		if got := must(view.LookupSubjects(t.Context(), subjectsOf(resource, "view", "user"))).Entries; len(got) != want {
			t.Errorf("%s: got %v, want %d", resource, got, want)
		}
	}
}

func TestALookupHeedsDeniesHoweverManyThereAre(t *testing.T) {
	for _, denied := range []int{1, 1000, 3000} {
		lines := []string{
			"folder:root#access.read@user:ann", "team:temps#member@user:ann", "folder:open#parent@folder:root",
			"folder:secret#parent@folder:root", "folder:secret#access.none@team:temps#member",
			"folder:soon#parent@folder:root", "folder:soon#access.none@user:ann[start:2030-01-02T00:00:00Z]",
		}
		for i := range denied {
			// Each has a grant of its own, which the inherited deny must beat.
			folder := fmt.Sprint("folder:f", i)
			lines = append(lines, folder+"#parent@folder:secret", folder+"#access.admin@user:ann")
		}
		onBothSources(t, parse(lines...), func(t *testing.T, view *eval.View) {
			got := must(view.LookupResources(t.Context(), resourcesOf("folder", "access.read", "user:ann", "")))
			want := []eval.Entry{
				{ID: "open", Standing: eval.Allowed}, {ID: "root", Standing: eval.Allowed}, {ID: "soon", Standing: eval.Allowed},
			}
			if !slices.Equal(got.Entries, want) || !got.Until.Equal(now.Add(24*time.Hour)) {
				t.Errorf("with %d denied, got %v until %v", denied, got.Entries, got.Until)
			}
		})
	}
}

func viewOf(source string, lines ...string) *eval.View {
	view := resident(parse(lines...))
	view.Plan = view.Plan.WithSchema(must(schema.Compile("case", source)))
	return view
}

func TestALookupSubtractsAPermissionAsAWhole(t *testing.T) {
	view := viewOf(`definition user {}
		definition doc {
			relation reader: user
			relation banned: user
			relation pardoned: user
			permission barred = banned - pardoned
			permission view = reader - barred
		}`,
		"doc:a#reader@user:ann", "doc:a#banned@user:ann", "doc:a#pardoned@user:ann",
		"doc:b#reader@user:ann", "doc:b#banned@user:ann")
	got := must(view.LookupResources(t.Context(), resourcesOf("doc", "view", "user:ann", "")))
	if want := []eval.Entry{{ID: "a", Standing: eval.Allowed}}; !slices.Equal(got.Entries, want) {
		t.Errorf("got %v, want %v", got.Entries, want)
	}
}

// In each, view and other subtract one another, and only the tuple of "decides" breaks the loop.
func TestAProofDoesNotGoInACircleThroughAnExclusion(t *testing.T) {
	const decides = "doc:a#decides@user:ann"
	for _, permissions := range []string{
		"permission view = (reader - other) + (decides & reader)\n permission other = reader - view",
		"permission view = reader - other\n permission other = (reader - view) & (reader - decides)",
	} {
		view := viewOf("definition user {}\n definition doc {\n relation reader: user\n relation decides: user\n"+permissions+"\n}",
			"doc:a#reader@user:ann", decides)
		got := must(view.Explain(t.Context(), ask("doc:a view user:ann")))
		if !got.Allowed || !slices.Contains(got.Tuples, decides) {
			t.Errorf("%s: allowed is %t, with the proof %v", permissions, got.Allowed, got.Tuples)
		}
	}
}
