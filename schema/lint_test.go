package schema_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/veto/veto/schema"
)

func TestLint(t *testing.T) {
	for body, want := range map[string]string{
		"permission p = (a + up->p) - b":                                                               "",
		"permission p = a + up->p - b":                                                                 "mixed-operators",
		"permission p = a - b - up->a":                                                                 "",
		"permission p = a + b":                                                                         "unused-relation",
		"permission p = a + b + up->a; relation c: doc#c | user":                                       "unused-relation",
		"permission p = a + b + up->pp":                                                                "arrow-to-nothing",
		"permission p = (a + b) - up->q; permission q = p + a":                                         "exclusion-loop",
		"permission p = (a + b) & up":                                                                  "empty-permission",
		"permission p = (a + b) & up->p":                                                               "empty-permission",
		"permission p = a + b + up; permission q = a - a":                                              "empty-permission",
		"capability c: user inherits up->c, a as none managed by b":                                    "",
		"capability c: user inherits up->c, a as read, p as none; permission p = b + c.write":          "exclusion-loop",
		"relation m: doc | user; permission p = a + b + up + m.all(a)":                                 "arrow-to-nothing",
		"permission p = a + b + up }\ncaveat c(x duration) { x > duration('1d') }\ndefinition other {": "bad-constant",
		"permission p = a + b + up }\ncaveat c(x int, y int) { x > 1 }\ndefinition other {":            "unused-parameter",
	} {
		var rules []string
		for _, warning := range schema.Lint(compile(t, ladder+"definition doc { relation a: user; relation b: user; relation up: doc\n"+body+"\n}")) {
			rules = append(rules, warning.Rule)
		}
		if got := strings.Join(rules, " "); got != want {
			t.Errorf("%s: got %q, want %q", body, got, want)
		}
	}
}

func BenchmarkLint2000Definitions(b *testing.B) {
	var source strings.Builder
	source.WriteString(ladder + "definition team { relation member: user | team#member }\n")
	for i := range 2000 {
		fmt.Fprintf(&source, `definition type%d {
  relation parent: type%d
  relation owner: user | team#member
  relation viewer: user | user:* | team#member | type%[1]d
  relation banned: user | type%[1]d
  capability data: user | team#member inherits parent->data, owner as admin
  permission edit = (owner + parent->edit) - banned
  permission view = viewer + edit + parent->view + data.read
}
`, i, (i+1)%2000)
	}
	for b.Loop() {
		if warnings := schema.Lint(compile(b, source.String())); len(warnings) > 0 {
			b.Fatal(warnings)
		}
	}
}
