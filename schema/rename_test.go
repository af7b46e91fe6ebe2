package schema_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/veto/veto/schema"
)

const renames = `rename space to workspace
rename workspace#blocked to banned
rename workspace#files to data
rename team#people to member
rename level write to edit
`

const renamed = `levels read < edit
definition user {}
definition team { relation member: user | team#member; require acyclic member }
definition workspace managed by data.edit {
  relation parent: workspace managed by data.edit on subject
  relation banned: user | team#member
  capability data: user | team#member inherits parent->data, parent->banned as none, parent as edit
  preset all = data.edit
  permission view = (data.read + parent->data.edit) - (banned + parent->banned)
  require one parent
}
`

const renaming = renames + renamed

var beforeRenames = strings.NewReplacer(
	"workspace", "space", "banned", "blocked", "data", "files", "member", "people", "edit", "write",
).Replace(renamed)

func TestOldNamesMapToNewOnes(t *testing.T) {
	s := compile(t, renaming)
	for old, want := range map[string]string{
		"space":                   "workspace",
		"space:space":             "workspace:space",
		"space:*":                 "workspace:*",
		"space:a:b#blocked":       "workspace:a:b#banned",
		"workspace:a#files.write": "workspace:a#data.edit",
		"team:a#people":           "team:a#member",
		"team#people":             "team#member",
		"space:a#...":             "workspace:a#...",
		"user:space#people":       "user:space#people",
		"":                        "",
	} {
		if got := s.CurrentName(old); got != want {
			t.Errorf("%q is now %q, want %q", old, got, want)
		}
	}
	for old, want := range map[string]string{
		"blocked": "banned", "files": "data", "files.none": "data.none", "data.write": "data.edit",
		"write": "write", "people": "people",
	} {
		for _, owner := range []string{"space", "workspace:a"} {
			if got := s.CurrentRelation(owner, old); got != want {
				t.Errorf("%q on %s is now %q, want %q", old, owner, got, want)
			}
		}
	}
	if allocations := testing.AllocsPerRun(10, func() { s.CurrentName("workspace:a#data.edit") }); allocations > 0 {
		t.Errorf("a current name takes %v allocations", allocations)
	}
}

func TestARenameIsSafeAndRemovingItsStatementIsBreaking(t *testing.T) {
	before, during, after := compile(t, beforeRenames), compile(t, renaming), compile(t, renamed)
	want := "safe: definition space renamed to workspace|safe: level write renamed to edit|" +
		"safe: workspace#blocked renamed to banned|safe: workspace#files renamed to data|" +
		"safe: team#people renamed to member"
	if got := diffText(before, during); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	if got := diffText(during, during); got != "" {
		t.Errorf("keeping the statements: %s", got)
	}
	removed := `breaking: "rename space to workspace" removed: requests can no longer use the old name`
	if got := diffText(during, after); strings.Count(got, "breaking") != 5 || !strings.HasPrefix(got, removed) {
		t.Errorf("removing the statements: %s", got)
	}
	for from, want := range map[*schema.Schema]int{nil: 0, before: 5, during: 0, after: 0} {
		if pending, err := schema.PendingRenames(from, during); len(pending) != want || err != nil {
			t.Errorf("got %v and %v, want %d renames", pending, err, want)
		}
	}
}

func TestARenameNeverMerges(t *testing.T) {
	after := compile(t, renaming)
	for old, both := range map[string]string{
		"definition user {}":     "definition user {} definition workspace {}",
		"read < write":           "read < write < edit",
		"require one parent":     "require one parent; permission banned = nil",
		"require acyclic people": "relation member: user",
	} {
		before := compile(t, strings.Replace(beforeRenames, old, both, 1))
		_, err := schema.PendingRenames(before, after)
		if faults := faultsOf(t, err); len(faults) != 1 || !strings.Contains(faults[0], "would merge") {
			t.Errorf("%s: got %q", both, faults)
		}
		if change := schema.Diff(before, after)[0]; change.Impact != schema.Breaking ||
			!strings.Contains(change.Message, "would merge") {
			t.Errorf("%s: got %v", both, change)
		}
	}
}

func TestARenameThatChangesWhatAnArrowReachesIsNotSafe(t *testing.T) {
	const template = `definition user {}
		definition folder { relation %s: user }
		definition drive { relation %s: user }
		definition doc { relation up: folder | drive; permission p = up->%s }`
	const rename = "\nrename folder#a to b"
	for _, c := range [][2]string{
		{fmt.Sprintf(template, "a", "a", "a"), fmt.Sprintf(template, "b", "a", "b")}, // no longer reaches drive#a
		{fmt.Sprintf(template, "a", "b", "a"), fmt.Sprintf(template, "b", "b", "b")}, // now reaches drive#b
		{fmt.Sprintf(template, "a", "b", "b"), fmt.Sprintf(template, "b", "b", "b")}, // now reaches folder#b
	} {
		got := diffText(compile(t, c[0]), compile(t, c[1]+rename))
		if !strings.HasPrefix(got, "changes meaning: permission doc#p") {
			t.Errorf("%s\nto\n%s\ngot %s", c[0], c[1], got)
		}
	}
	compile(t, fmt.Sprintf(template, "b", "a", "a + up->b")+rename)
}

func TestRefusedRenames(t *testing.T) {
	checkRefused(t, map[string]string{
		renamed + "rename ^team to workspace":                                               "cannot also be declared",
		renamed + "rename workspace#^data to banned":                                        "cannot also be declared",
		renamed + "rename level ^read to edit":                                              "cannot also be declared",
		renamed + "rename space to ^workspce":                                               `(did you mean "workspace"?)`,
		renamed + "rename workspace#x to ^dat":                                              `(did you mean "data"?)`,
		renamed + "rename level write to ^edti":                                             `(did you mean "edit"?)`,
		renamed + "rename level ^none to edit":                                              "reserved",
		renamed + "rename level write to ^none":                                             "cannot become the deny",
		renamed + "rename workspace#^x.read to data.read":                                   "without its level",
		renamed + "rename ^1x to team":                                                      "invalid name",
		renamed + "rename space ^workspace":                                                 "rename space to workspace",
		renaming + "rename ^space#x to view":                                                `call it "workspace" here`,
		renaming + "^rename room to workspace":                                              "never merges",
		renaming + "^rename space to team":                                                  "already renamed",
		renaming + "definition d { rename ^a to d }":                                        "top of the file",
		renaming + "definition d { relation a: ^space }":                                    `call it "workspace" here`,
		renaming + "definition d { relation a: team#^people }":                              `call it "member" here`,
		renaming + "definition d { relation a: workspace; permission p = a - ^a->blocked }": `call it "banned" here`,
	})
	if s := compile(t, "definition tier {}\nrename level to tier"); s.CurrentName("level:1") != "tier:1" {
		t.Errorf("a type called level: %v", s.Renames)
	}
}
