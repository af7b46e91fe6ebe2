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

func warnings(t *testing.T, source string) string {
	t.Helper()
	var found []string
	for _, warning := range schema.Lint(compile(t, source)) {
		found = append(found, fmt.Sprintf("%d:%s", warning.Line, warning.Rule))
	}
	return strings.Join(found, " ")
}

func TestLintWarnsOfADenyBehindAnUnprotectedLink(t *testing.T) {
	const org = ladder + "definition org { relation banned: user; capability c: user inherits banned as none }\n" +
		"definition doc { relation org: org\n"
	for body, want := range map[string]string{
		"capability c: user inherits org->c":                                 "4:unprotected-deny",
		"capability c: user inherits org->banned as none":                    "4:unprotected-deny",
		"relation a: user; permission p = a - org->banned":                   "4:unprotected-deny",
		"relation a: user; permission b = org->banned; permission p = a - b": "4:unprotected-deny",
		"capability c: user inherits org->c; require at most 1 org":          "4:unprotected-deny",
		"capability c: user inherits org->c; require one org":                "",
		"capability c: user inherits org->c; require at least 1 org":         "",
		"permission p = org->c.read":                                         "",
	} {
		if got := warnings(t, org+body+"}"); got != want {
			t.Errorf("%s: got %q, want %q", body, got, want)
		}
	}
	if got := warnings(t, strings.Replace(managed, "veto:ignore", "", 1)); got != "" {
		t.Errorf("relations that rules and clauses name: %s", got)
	}
}

func TestACommentSilencesOneWarningInOneStatement(t *testing.T) {
	for body, want := range map[string]string{
		"relation a: doc\nrelation b: doc":                                                               "2:unused-relation 3:unused-relation",
		"relation a: doc // veto:ignore unused-relation\nrelation b: doc":                                "3:unused-relation",
		"relation a: doc\n// veto:ignore unused-relation read by billing\nrelation b: doc":               "2:unused-relation",
		"/* veto:ignore unused-relation */ relation a: doc; relation b: doc":                             "2:unused-relation",
		"relation a: doc // veto:ignore mixed-operators":                                                 "2:unused-relation 2:unused-ignore",
		"relation a: doc // veto:ignore unused-relatoin":                                                 "2:unused-relation 2:unused-ignore",
		"relation a: doc // veto:ignore":                                                                 "2:unused-relation 2:unused-ignore",
		"relation a: doc\n//veto:ignore mixed-operators, arrow-to-nothing\npermission p = a + a\n- a->x": "",
		"}\n// veto:ignore unused-parameter\ncaveat c(a int,\nb int) { a > 1 }\ndefinition other {":      "",
	} {
		if got := warnings(t, "definition doc {\n"+body+"\n}"); got != want {
			t.Errorf("%q: got %q, want %q", body, got, want)
		}
	}
}

func BenchmarkLint2000Definitions(b *testing.B) {
	var source strings.Builder
	source.WriteString(ladder + "definition team { relation member: user | team#member }\n")
	for i := range 2000 {
		fmt.Fprintf(&source, `definition type%d {
  relation parent: type%d
  require one parent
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
