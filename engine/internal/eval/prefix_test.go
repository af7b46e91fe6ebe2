package eval_test

import (
	"context"
	"errors"
	"slices"
	"testing"

	"github.com/veto/veto/engine/internal/eval"
)

const longLists = `
caveat quota(used int) { 1 / used > 0 }
definition user {}
definition team { relation member: user }
definition project { relation reader: team#member }
definition doc {
  relation project: project
  relation banned: user | user with quota
  permission view = project->reader - banned
}`

func TestTheStartOfALongListCostsLittle(t *testing.T) {
	// Other objects of each type come before and after the listed ones.
	tuples := slices.Concat(
		repeat(30_000, "doc:m{i}#project@project:p"), repeat(30_000, "team:t#member@user:m{i}"),
		repeat(1000, "doc:a{i}#project@project:q"), repeat(1000, "doc:z{i}#project@project:q"),
		repeat(1000, "team:u#member@user:a{i}"),
		parse("project:p#reader@team:t#member", "doc:m1#banned@user:m0", "doc:m10#banned@user:m1[quota]"),
		parse("doc:m7#project@project:small", "doc:m1#project@project:small"))
	view := viewsOf(longLists, tuples)[0]
	resources := func(subject string, descending bool) func(context.Context, eval.Prefix) (eval.Listing, error) {
		return func(ctx context.Context, prefix eval.Prefix) (eval.Listing, error) {
			q := resourcesOf("doc", "view", subject, "")
			q.Descending, q.Prefix = descending, prefix
			return view.LookupResources(ctx, q)
		}
	}
	subjects := func(ctx context.Context, prefix eval.Prefix) (eval.Listing, error) {
		q := subjectsOf("doc:m1", "view", "user")
		q.Prefix = prefix
		return view.LookupSubjects(ctx, q)
	}
	for name, list := range map[string]func(context.Context, eval.Prefix) (eval.Listing, error){
		"resources": resources("user:m0", false), "descending": resources("user:m0", true), "subjects": subjects,
	} {
		whole, counter := &workCounter{Context: t.Context()}, &workCounter{Context: t.Context()}
		want := must(list(whole, eval.Prefix{})).Entries
		first := must(list(counter, eval.Prefix{Length: 50}))
		second := must(list(counter, eval.Prefix{Length: 100, Known: first.Entries}))
		if !second.Partial || !slices.Equal(second.Entries, want[:100]) || counter.looks*20 > whole.looks {
			t.Errorf("%s: %d entries took %d thousand steps, and all %d", name, len(second.Entries), counter.looks, whole.looks)
		}
	}

	counter := &workCounter{Context: t.Context()}
	within := must(view.LookupResources(counter, resourcesOf("doc", "view", "user:m0", "project:small"))).Entries
	if !slices.Equal(within, []eval.Entry{{ID: "m7", Standing: eval.Allowed}}) || counter.looks > 0 {
		t.Errorf("within a small project: got %v in %d thousand steps", within, counter.looks)
	}

	view.Context = map[string]any{"used": 0}
	_, err := resources("user:m1", false)(t.Context(), eval.Prefix{Length: 50})
	if _, failed := errors.AsType[*eval.CaveatError](err); !failed {
		t.Errorf("a failing caveat within the prefix gave %v", err)
	}
}
