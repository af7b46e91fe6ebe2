package eval_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/internal/naive"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
)

// inTree says whether a subject is in a tree. The naive answers decide the usersets at its leaves.
func inTree(tree *eval.Expansion, subject string, answers *naive.Answers) bool {
	in := func(child *eval.Expansion) bool { return inTree(child, subject, answers) }
	if tree.Op == schema.OpIntersection {
		return !slices.ContainsFunc(tree.Children, func(child *eval.Expansion) bool { return !in(child) })
	}
	if tree.Op == schema.OpExclusion {
		return in(tree.Children[0]) && !in(tree.Children[1])
	}
	return slices.ContainsFunc(tree.Children, in) || slices.ContainsFunc(tree.Subjects, func(s eval.ExpandedSubject) bool {
		group, name, isUserset := strings.Cut(s.Subject, "#")
		return s.Subject == subject || s.Subject == "user:*" || isUserset && answers.Sure(group, name)
	})
}

func inList(list []eval.ExpandedSubject, subject string) bool {
	isSubject := func(s eval.ExpandedSubject) bool { return s.Subject == subject }
	return slices.ContainsFunc(list, func(s eval.ExpandedSubject) bool {
		return isSubject(s) || s.Subject == "user:*" && !slices.ContainsFunc(s.Excluded, isSubject)
	})
}

func TestExpansionsAgreeWithTheNaiveEvaluator(t *testing.T) {
	trees := 0
	eachWorld(t, *seedCount/2, func(t *testing.T, w *naive.World) {
		w.Change(50)
		tuples := slices.DeleteFunc(w.Stored(), func(t tuple.Tuple) bool { return t.Caveat != "" })
		view := naive.Pick(w, viewsOf(w.Schema(), tuples)...)
		subject := "user:" + naive.Pick(w, w.AllIDs()...)
		want := w.Evaluate(tuples, nil, subject, now)
		questions := everyQuestion(w, subject)
		for _, q := range questions {
			if want.Sure(q.Resource, q.Permission) != want.Possible(q.Resource, q.Permission) {
				return // where the data loops through an exclusion, sets of subjects say too little
			}
		}
		for range 30 {
			q := naive.Pick(w, questions...)
			holds := want.Sure(q.Resource, q.Permission)
			if list := must(view.ExpandSubjects(t.Context(), q.Resource, q.Permission)); inList(list, subject) != holds {
				t.Fatalf("%v is %t, but the subjects are %v", q, holds, list)
			}
			tree, err := view.Expand(t.Context(), q.Resource, q.Permission)
			if _, refused := errors.AsType[*eval.QuestionError](err); refused {
				continue
			}
			trees++
			if inTree(must(tree, err), subject, want) != holds || tree.Resource != q.Resource || tree.Permission != q.Permission {
				t.Fatalf("%v is %t, but the tree is %s", q, holds, spellTree(tree))
			}
		}
	})
	if trees == 0 {
		t.Error("every tree was refused")
	}
}

func spellTree(tree *eval.Expansion) string {
	var parts []string
	for _, s := range tree.Subjects {
		parts = append(parts, s.Subject+map[bool]string{true: "?"}[s.Conditional])
	}
	for _, child := range tree.Children {
		parts = append(parts, spellTree(child))
	}
	separator := " + "
	if tree.Op == schema.OpExclusion {
		separator = " - "
	}
	return fmt.Sprintf("%s%s(%s)", tree.Permission, map[bool]string{true: "?"}[tree.Conditional], strings.Join(parts, separator))
}

func TestATreeShowsCaveatsAndLeavesUsersetsUnexpanded(t *testing.T) {
	tuples := parse("folder:a#parent@folder:b[office]", "folder:b#parent@folder:a", "folder:a#reader@team:t#member",
		"team:t#member@user:ann", "folder:b#reader@user:bob[office]", "folder:a#blocked@user:eve",
		"folder:a#reader@user:old[expiration:2020-01-01T00:00:00Z]")
	onBothSources(t, tuples, func(t *testing.T, view *eval.View) {
		want := "view(view(reader(team:t#member) + view(view?(view(reader(user:bob?) + view(view())) - blocked()))) - " +
			"blocked(user:eve))"
		if got := spellTree(must(view.Expand(t.Context(), "folder:a", "view"))); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	})
}

func TestATreeThatIsTooLargeIsRefused(t *testing.T) {
	for want, tuples := range map[string][]tuple.Tuple{
		"more than 100000 parts": diamond(40),
		"parts deep":             repeat(1000, "folder:{i}#parent@folder:{j}"),
	} {
		_, err := resident(tuples).Expand(t.Context(), "folder:0", "view")
		if _, refused := errors.AsType[*eval.QuestionError](err); !refused || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
