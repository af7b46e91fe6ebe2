package eval_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/veto/veto/engine/internal/eval"
)

func outline(step *eval.Step, indent string) string {
	text := "\n" + indent + strings.Join(strings.Fields(fmt.Sprint(step.Outcome, " ", step.Resource, " ", step.Permission, " ", step.Note)), " ")
	for _, child := range step.Children {
		text += outline(child, indent+"  ")
	}
	return text
}

func TestExplanations(t *testing.T) {
	tuples := parse(
		"folder:child#parent@folder:root", "team:ops#member@user:bob", "folder:child#access.read@team:others#member",
		"folder:child#access.admin@user:bob", "folder:root#access.none@team:ops#member",
		"folder:root#access.read@user:ann", "folder:child#access.write@user:ann[expiration:2020-01-01T00:00:00Z]",
		"folder:child#access.write@user:cy[start:2040-01-01T00:00:00Z]", "folder:child#access.admin@user:cy[office]",
		"folder:child#access.write@user:di",
	)
	onBothSources(t, tuples, func(t *testing.T, view *eval.View) {
		for _, c := range []struct {
			question, tree string
			tuples         []string
		}{
			{"folder:child access.read user:ann", `
holds folder:child access.read
  holds folder:root access.read
    holds user:ann`, []string{"folder:child#parent@folder:root", "folder:root#access.read@user:ann"}},
			{"folder:child access.write user:bob", `
fails folder:child access.write
  denies folder:child access.none
    denies folder:root access.none
      denies team:ops member
        denies user:bob
  beaten user:bob`, []string{"folder:child#parent@folder:root", "folder:root#access.none@team:ops#member", "team:ops#member@user:bob"}},
			{"folder:child access.write user:ann", `
fails folder:child access.write
  fails user:ann expired at 2020-01-01T00:00:00Z
  holds folder:child access.read a lower level
    holds folder:root access.read
      holds user:ann`, []string{"folder:child#parent@folder:root", "folder:root#access.read@user:ann"}},
			{"folder:child access.write user:cy", `
open folder:child access.write
  fails user:cy starts at 2040-01-01T00:00:00Z
  open user:cy missing context: inside`, []string{"folder:child#access.write@user:cy[start:2040-01-01T00:00:00Z]", "folder:child#access.admin@user:cy[office]"}},
			{"folder:child edit user:di", `
fails folder:child edit
  holds folder:child access.write
    holds user:di
  fails folder:child reader`, []string{"folder:child#access.write@user:di"}},
			{"folder:child view user:nobody", `
fails folder:child view no tuple leads to the subject`, nil},
		} {
			got := must(view.Explain(t.Context(), ask(c.question)))
			if tree := outline(got.Tree, ""); tree != c.tree || !slices.Equal(got.Tuples, c.tuples) {
				t.Errorf("%s: got %s\n%v\nwant %s\n%v", c.question, tree, got.Tuples, c.tree, c.tuples)
			}
		}
	})
}
