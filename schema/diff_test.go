package schema_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/veto/veto/schema"
)

const evolving = `use expiration
levels read < write < admin
caveat small(n int, tags list<string>) { n < 5 && tags.all(t, t != "") }
definition user {}
definition doc {
  relation parent: doc | user
  relation owner: user
  relation guest: user with expiration | user:* with small
  relation spare: doc
  capability data: user inherits owner as write, guest as read
  preset basic = data.read
  permission edit = owner + parent->edit + guest
  permission view = edit - guest
  permission extra = owner
}`

func diffText(before, after *schema.Schema) string {
	var lines []string
	for _, change := range schema.Diff(before, after) {
		lines = append(lines, fmt.Sprintf("%s: %s", change.Impact, change.Message))
	}
	return strings.Join(lines, "|")
}

// checkDiffs takes cases of a text to replace in source, its replacement, and the changes.
func checkDiffs(t *testing.T, source string, cases [][3]string) {
	t.Helper()
	for _, c := range cases {
		if !strings.Contains(source, c[0]) {
			t.Fatalf("the schema lacks %q", c[0])
		}
		got := diffText(compile(t, source), compile(t, strings.Replace(source, c[0], c[1], 1)))
		if got != c[2] {
			t.Errorf("%q to %q:\n got %q\nwant %q", c[0], c[1], got, c[2])
		}
	}
}

func TestDiff(t *testing.T) {
	checkDiffs(t, evolving, [][3]string{
		{"owner + parent->edit + guest", "(guest + owner) /* same */ + parent.any(edit)", ""},
		{"n < 5 && ", "n<5 // same\n&&", ""},
		{"owner as write, guest as read", "guest as read, owner as write", ""},
		{"definition user {}", "definition user {} definition bot {}", "safe: definition bot added"},
		{"relation spare: doc", "relation spare: doc | user", "safe: relation doc#spare now allows user"},
		{"user with expiration", "user", "safe: relation doc#guest now allows user"},
		{"read < write", "read < comment < write", "safe: level comment added"},
		{"extra = owner", "extra = owner; permission more = spare->more", "safe: permission doc#more added"},
		{"user {}", "user { permission edit = nil }", "changes meaning: permission user#edit added, and an arrow in doc#edit now reaches it"},
		{"+ guest", "", "changes meaning: permission doc#edit changed from owner + parent->edit + guest to owner + parent->edit; this also affects doc#view"},
		{"edit - guest", "guest - edit", "changes meaning: permission doc#view changed from edit - guest to guest - edit"},
		{"read < write", "write < read", "changes meaning: levels reordered from read < write < admin to write < read < admin"},
		{"< admin", "< admin < root", "changes meaning: capability doc#data is now managed by data.root, not data.admin|safe: level root added"},
		{"inherits", "overrides", `changes meaning: capability doc#data changed from "inherits guest as read, owner as write" to "overrides guest as read, owner as write"`},
		{"= data.read", "= data.write", "changes meaning: preset doc#basic changed from data.read to data.write"},
		{`t != ""`, `t != " "`, `changes meaning: caveat small changed from n < 5 && tags.all(t, t != "") to n < 5 && tags.all(t, t != " ")`},
		{"n int", "n uint", "breaking: caveat small: parameter n changed from int to uint"},
		{"owner: user", "owner: user with expiration", "breaking: relation doc#owner no longer allows user"},
		{"relation spare: doc", "", "breaking: relation doc#spare removed"},
		{"relation spare: doc", "permission spare = owner", "breaking: relation doc#spare became a permission"},
		{"permission extra", "permission other", "breaking: permission doc#extra removed|safe: permission doc#other added"},
		{"preset basic = data.read", "", "breaking: preset doc#basic removed"},
		{" < admin", "", "breaking: level admin removed|changes meaning: capability doc#data is now managed by data.write, not data.admin"},
	})
	if changes := schema.Diff(nil, compile(t, users)); len(changes) != 1 || changes[0].Impact != schema.Safe {
		t.Errorf("from nothing: %v", changes)
	}
}

func ExampleGraph() {
	s, _ := schema.Compile("docs.veto", `definition user {}
definition folder {
  relation parent: folder
  relation viewer: user | user:*
  permission view = viewer + parent->view
}`)
	fmt.Print(schema.Graph(s, schema.Mermaid), schema.Graph(s, schema.DOT))
	// Output:
	// flowchart LR
	//   t_user["user"]
	//   t_folder["folder<br/>view = viewer + parent-#62;view"]
	//   t_folder ==>|"parent"| t_folder
	//   t_folder -->|"viewer<br/>viewer: user:#42;"| t_user
	// digraph schema {
	//   rankdir=LR
	//   node [shape=box]
	//   "user" [label="user"]
	//   "folder" [label="folder\nview = viewer + parent->view"]
	//   "folder" -> "folder" [label="parent", style=bold]
	//   "folder" -> "user" [label="viewer\nviewer: user:*", style=solid]
	// }
}
