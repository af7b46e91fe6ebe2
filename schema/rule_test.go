package schema_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/veto/veto/schema"
)

const managed = `levels read < write < admin
definition user {}
// A customer.
// It pays.
definition organization managed by administer {
  /**
   * Who signs.
   */
  relation owner: user | team#member managed by administer // not a doc comment
  capability projects: user | team#member inherits owner as admin

  // Nor is this.

  permission administer = owner
  require at least 1 owner
  require projects.admin expires within 7d
}
definition team managed by manage {
  // Its home.
  // veto:ignore unused-relation
  relation organization: organization on delete cascade managed by administer on subject
  relation maintainer: user managed by manage
  relation member: user | team#member managed by manage
  permission manage = maintainer + organization->administer
  require one organization
  require acyclic member
  require at most 50 member
}
definition project {
  relation organization: organization managed by projects.admin on subject
  relation maker: user
  relation checker: user
  relation emergency: user
  require one organization
  require disjoint maker, checker
  require emergency expires within 90m
}`

func TestRulesClausesAndDocComments(t *testing.T) {
	s := compile(t, managed)
	var rules []string
	for _, d := range s.Definitions {
		for _, rule := range d.Rules {
			rules = append(rules, fmt.Sprintf("%d %s", rule.Position.Line, rule))
		}
	}
	organization, team := s.Definition("organization"), s.Definition("team")
	link, member := team.Relation("organization"), team.Relation("member")
	for _, c := range [][2]string{
		{strings.Join(rules, "; "), "15 require at least 1 owner; 16 require projects.admin expires within 7d; " +
			"25 require one organization; 26 require acyclic member; 27 require at most 50 member; " +
			"34 require one organization; 35 require disjoint maker, checker; 36 require emergency expires within 1h30m"},
		{fmt.Sprint(s.HasRules(), compile(t, users).HasRules()), "true false"},
		{fmt.Sprint(team.ManagedBy, s.Definition("project").ManagedBy == nil), "team#manage true"},
		{fmt.Sprintln(link.ManagedBy, link.OnSubject, link.Cascade), "administer true true\n"},
		{fmt.Sprintln(member.ManagedBy, member.OnSubject, member.Cascade), "manage false false\n"},
		{organization.Doc, "A customer.\nIt pays."},
		{organization.Relation("owner").Doc, "Who signs."},
		{organization.Capability("projects").Doc + organization.Relation("administer").Doc, ""},
		{link.Doc, "Its home."},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
	graph := schema.Graph(s, schema.DOT)
	for _, want := range []string{"team managed by manage", `\nrequire acyclic member`, "on delete cascade"} {
		if !strings.Contains(graph, want) {
			t.Errorf("the graph lacks %q:\n%s", want, graph)
		}
	}
	if formatted, err := schema.Format("s.veto", managed); !strings.Contains(formatted, managed[300:420]) {
		t.Errorf("got %v\n%s", err, formatted)
	}
}

func TestRefusedRulesAndClauses(t *testing.T) {
	const doc = "use expiration\n" + ladder +
		"definition doc { relation a: user; relation up: doc; permission p = a; capability c: user\n"
	cases := map[string]string{
		"^require one a":                         "must be inside a definition",
		"definition d managed by ^nobody {}":     `unknown relation or permission "nobody"`,
		"caveat c(now ^int = now()) { now > 1 }": "only a parameter of type timestamp",
	}
	for body, message := range map[string]string{
		"require one ^upp":                                               `(did you mean "up"?)`,
		"require one ^p":                                                 "is a permission",
		"require one ^c":                                                 "needs a level",
		"require oen ^a":                                                 "require one R",
		"^require a":                                                     "not a rule",
		"^require one a, up":                                             "not a rule",
		"^require disjoint a":                                            "not a rule",
		"^require one a expires within 1h":                               "not a rule",
		"require disjoint a, ^a":                                         "twice",
		"require at least ^0 a":                                          "whole number",
		"require at most ^many a":                                        "whole number",
		"require a expires within ^4":                                    "duration such as",
		"require a expires within ^0s":                                   "duration such as",
		"require a expires within ^99999d2562047h":                       "duration such as",
		"require acyclic ^a":                                             "cannot form a cycle",
		"require at least 2 a; ^require one a":                           "contradicts",
		"require at least 3 a; ^require at most 2 a":                     "contradicts",
		"require one a; ^require a expires within 1h":                    "no tuple may expire",
		"relation b: user with expiration; require one ^b":               "time alone",
		"relation b: user managed by ^q":                                 `"q" on "doc"`,
		"relation b: user managed by ^c.none":                            "managed by the deny",
		"relation b: user managed by p managed by ^a":                    "twice",
		"relation b: doc on ^subject":                                    "must follow",
		"relation b: doc on delete ^cascde":                              `(did you mean "cascade"?)`,
		"relation b: doc managed by p on ^subject":                       `needs "require one b"`,
		"relation b: doc managed by p on ^subject; require at least 1 b": `needs "require one b"`,
		"relation b: doc | user managed by ^p on subject; require one b": `"p" on "user"`,
		"relation b: doc#a managed by p on ^subject; require one b":      "plain objects",
	} {
		cases[doc+body+"}"] = message
	}
	checkRefused(t, cases)
}

// A schema that was written before these words had a meaning may use them as names, anywhere.
func TestWordsOfClausesAreNamesElsewhere(t *testing.T) {
	const template = `use expiration
use partial
levels W < x
partial p { relation x: W }
definition W {
  relation W: W | W#W with c
  relation up: W
  permission a = W + up->W
  permission b = a +
    W
  permission c = a
    & W
  ...p
}
definition other { capability W: W with c and expiration inherits up->W as W, x as W managed by x
  relation up: W relation x: W with c permission a = up->W permission b = W.W
  preset W = W.W
  capability k:
    W inherits
    W
  relation last: W
}
caveat c(W int,
  y int) { W > y }
caveat d(y int,
  W int) { W > y }`
	const words = "require rename to level one at least most acyclic disjoint expires within on subject delete cascade now"
	want := schema.Graph(compile(t, template), schema.DOT)
	for word := range strings.FieldsSeq(words) {
		source := strings.ReplaceAll(template, "W", word)
		got := schema.Graph(compile(t, source), schema.DOT)
		if got != strings.ReplaceAll(want, "W", word) {
			t.Errorf("%q as a name changes the meaning:\n%s", word, got)
		}
		checkFormat(t, source)
		d := compile(t, "definition d { relation "+word+": d\n require "+word+" expires within 1h\n"+
			"require acyclic "+word+"\n require at most 1 "+word+"\n}").Definition("d")
		if len(d.Rules) != 3 {
			t.Errorf("rules on a relation called %q: %v", word, d.Rules)
		}
	}
}

func TestDiffOfRulesAndClauses(t *testing.T) {
	checkDiffs(t, managed, [][3]string{
		{"disjoint maker, checker", "disjoint checker, maker", ""},
		{"90m", "1h30m", ""},
		{"require acyclic member", "", `changes meaning: rule "require acyclic member" removed from team`},
		{"require acyclic member", "require acyclic member; require at least 1 maintainer",
			`breaking: rule "require at least 1 maintainer" added to team, which stored tuples may break`},
		{"relation maker: user", "relation maker: user; relation x: user; require at most 1 x",
			`safe: relation project#x added|safe: rule "require at most 1 x" added to project`},
		{" on delete cascade", "", `changes meaning: relation team#organization is no longer "on delete cascade"`},
		{"maker: user", "maker: user managed by checker", "changes meaning: relation project#maker is now managed by checker"},
		{"projects.admin on", "administer on", "changes meaning: relation project#organization " +
			"is now managed by administer on subject, not projects.admin on subject"},
		{"team managed by manage", "team",
			"changes meaning: definition team is no longer managed by manage, so no actor may change it"},
	})
	checkDiffs(t, "caveat c(now timestamp) { now > now }", [][3]string{
		{"timestamp", "timestamp = now()", "changes meaning: caveat c: parameter now takes the server's clock from here on"},
	})
}
