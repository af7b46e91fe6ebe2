package eval_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/internal/naive"
)

const projects = `
levels read < write < admin
caveat before(end timestamp, now timestamp = now()) { now < end }
definition user {}
definition organization { relation member: user | team#member
  relation guest: user:* }
definition team { relation organization: organization
  relation member: user | team#member
  permission visible = organization->member }
definition project {
  relation organization: organization
  relation owner: user | team#member
  relation reviewer: user
  relation public: user:* | user with before
  relation blocked: user
  capability data: user | team#member inherits owner as admin
  permission approve = (data.write + owner) & reviewer
  permission browse = (public + organization->member) - blocked
}
definition report {
  relation project: project
  relation author: user
  relation shared: project#data.read
  capability text: user | team#member overrides project->data
  permission view = author + project->data.read
  permission sign = author - project->data.read
}`

func onProjects(t *testing.T, lines []string, test func(eval.View)) {
	t.Helper()
	for _, view := range viewsOf(projects, parse(lines...)) {
		test(view)
	}
}

func TestAPermissionIsDeniedWhenACapabilityThatItNeedsIs(t *testing.T) {
	onProjects(t, []string{
		"report:r#project@project:p", "report:r#shared@project:p#data.read", "report:r#author@user:author",
		"project:p#data.none@team:out#member", "team:out#member@user:sam", "team:out#member@user:author",
		"team:out#member@user:owner", "project:p#owner@user:owner",
		"project:p#data.write@user:sam", "project:p#reviewer@user:sam", "project:p#data.read@user:low",
		"report:old#project@project:p[expiration:2020-01-01T00:00:00Z]",
	}, func(view eval.View) {
		for question, want := range map[string]eval.Reason{
			"project:p approve user:sam":   eval.Denied,
			"report:r view user:sam":       eval.Denied,
			"report:r view user:author":    eval.Granted,
			"report:old view user:sam":     eval.NoGrant,
			"project:p approve user:low":   eval.NoGrant,
			"project:p approve user:owner": eval.NoGrant, // the part with the capability holds all the same
			"report:r sign user:sam":       eval.NoGrant, // a deny of what is subtracted takes nothing away
			"report:r shared user:sam":     eval.NoGrant, // a relation is no permission
		} {
			if got := must(view.Check(t.Context(), ask(question))); got.Reason != want || got.Level != "" {
				t.Errorf("%s: got %+v, want %v", question, got, want)
			}
		}
		want := []string{"report:r#project@project:p", "project:p#data.none@team:out#member", "team:out#member@user:sam"}
		if got := must(view.Explain(t.Context(), ask("report:r view user:sam"))).Tuples; !slices.Equal(got, want) {
			t.Errorf("the proof is %v, want %v", got, want)
		}
	})
}

func TestExplainListsEveryGrantAndProvesTheLevelThatItReports(t *testing.T) {
	grants := []string{
		"project:p#data.read@user:ann",
		"project:p#owner@team:ops#member",
		"report:r#text.write@team:ops#member",
	}
	onProjects(t, append([]string{
		"report:r#project@project:p", "team:ops#member@user:ann", "project:p#data.write@team:others#member",
		"project:p#data.admin@user:ann[expiration:2020-01-01T00:00:00Z]", "report:r#author@user:ann",
	}, grants...), func(view eval.View) {
		got := must(view.Explain(t.Context(), ask("project:p data.read user:ann")))
		tree := `
holds project:p data.read
  holds project:p data.admin the highest level held
    holds project:p owner
      holds team:ops member
        holds user:ann`
		proof := []string{"project:p#owner@team:ops#member", "team:ops#member@user:ann"}
		if got.Level != "admin" || outline(got.Tree, "") != tree || !slices.Equal(got.Tuples, proof) {
			t.Errorf("got %+v%s", got, outline(got.Tree, ""))
		}
		overridden := must(view.Explain(t.Context(), ask("report:r text.read user:ann")))
		alone := viewsOf(projects, parse(overridden.Tuples...))[0]
		if got := must(alone.Check(t.Context(), ask("report:r text.read user:ann"))); got.Level != "write" {
			t.Errorf("the proof %v gives %+v", overridden.Tuples, got)
		}
		for _, denies := range [][]string{nil, {"project:p#data.none@user:ann"}} {
			view.Contextual = parse(denies...)
			if got := must(view.Explain(t.Context(), ask("report:r text.admin user:ann"))); !slices.Equal(got.Grants, grants) {
				t.Errorf("with %v the grants are %v, want %v", denies, got.Grants, grants)
			}
		}
	})
}

func TestLookupsWithinAnObject(t *testing.T) {
	onProjects(t, []string{
		"team:a#organization@organization:acme", "team:b#organization@organization:other",
		"team:a#member@user:ann", "team:a#member@user:abe", "team:b#member@user:bob", "team:a#member@team:sub#member",
		"team:sub#member@user:sue", "organization:acme#member@user:ann", "organization:acme#guest@user:*",
		"project:p#organization@organization:acme", "report:r#project@project:p", "project:q#owner@user:ann",
		"project:p#data.read@team:a#member", "project:p#data.read@team:b#member", "project:p#data.none@user:abe",
		"project:p#public@user:*", "project:p#blocked@user:sue",
	}, func(view eval.View) {
		for question, want := range map[string]string{
			"data.read user team:a":                   "ann sue",
			"data.read user team:b#member":            "bob",
			"data.read user organization:acme":        "ann",
			"data.read team#member organization:acme": "a",
			"browse user team:a":                      "abe ann",
			"browse user team:nosuch":                 "",
		} {
			words := strings.Fields(question)
			q := eval.SubjectLookup{Resource: "project:p", Permission: words[0], SubjectType: words[1], Within: words[2]}
			var ids []string
			for _, entry := range must(view.LookupSubjects(t.Context(), q)).Entries {
				if entry.Standing != eval.Allowed {
					t.Errorf("%s: got %+v", question, entry)
				}
				ids = append(ids, entry.ID)
			}
			if got := strings.Join(ids, " "); got != want {
				t.Errorf("%s: got %q, want %q", question, got, want)
			}
		}
		for q, want := range map[eval.PermissionLookup]string{
			{Within: "project:p"}:                                "project:p report:r",
			{Within: "organization:acme"}:                        "organization:acme project:p report:r team:a",
			{Within: "organization:acme", Resource: "report:r"}:  "report:r",
			{Within: "organization:acme", Resource: "project:q"}: "",
		} {
			q.Subject = "user:ann"
			var resources []string
			for _, holding := range rows(must(view.LookupPermissions(t.Context(), q))) {
				resources = append(resources, holding.Resource)
			}
			if got := strings.Join(slices.Compact(resources), " "); got != want {
				t.Errorf("%+v: got %q, want %q", q, got, want)
			}
		}
	})
}

func TestOnlyTheViewSetsTheClockOfACaveat(t *testing.T) {
	q := ask("project:p browse user:ann")
	onProjects(t, []string{`project:p#public@user:ann[before:{"end":"2030-01-02T00:00:00Z"}]`}, func(view eval.View) {
		view.Context = map[string]any{"now": "2020-01-01T00:00:00Z"}
		for range 3 {
			for days, want := range []bool{true, false} {
				view.Now = now.AddDate(0, 0, days)
				listing := must(view.LookupResources(t.Context(), resourcesOf("project", "browse", "user:ann", "")))
				if must(view.Check(t.Context(), q)).Allowed != want || (len(listing.Entries) == 1) != want {
					t.Errorf("on day %d, want %t", days, want)
				}
				if !listing.Until.Equal(view.Now.Add(time.Nanosecond)) {
					t.Errorf("a listing made at %v may be kept until %v", view.Now, listing.Until)
				}
			}
		}
		view.HideClock = true
		if got := must(view.Check(t.Context(), q)); fmt.Sprint(got.MissingContext) != "[now]" {
			t.Errorf("without the clock: got %+v", got)
		}
	})
}

func TestAnInquiryAgreesWithTheNaiveEvaluator(t *testing.T) {
	eachWorld(t, *seedCount/2, func(t *testing.T, w *naive.World) {
		w.Change(50)
		subject := naive.Pick(w, "user:1", "user:*", "ta:1#r0")
		want := w.Evaluate(w.Stored(), map[string]any{"a": true, "b": true}, subject, now)
		for _, view := range viewsOf(w.Schema(), w.Stored()) {
			view.Caveats = func(_, stored string) (bool, []string) { return !strings.Contains(stored, "false"), nil }
			var wrong []string
			must(view.Inquire(t.Context(), subject, func(inquiry *eval.Inquiry) {
				wrong = nil
				for _, typ := range naive.Types {
					for _, r := range view.Plan.Schema().Definition(typ).Relations {
						// The stranger goes first: other objects that are not yet fetched must not be taken for it.
						for _, id := range slices.Backward(w.AllIDs()) {
							if got, _ := inquiry.Holds(typ+":"+id, r); got != want.Sure(typ+":"+id, r.Name) {
								wrong = append(wrong, typ+":"+id+"#"+r.Name)
							}
						}
					}
				}
			}))
			if len(wrong) > 0 {
				t.Fatalf("%s: wrong on %v", subject, wrong)
			}
		}
	})
}
