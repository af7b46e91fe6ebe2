package validation

import (
	"strings"
	"testing"
)

func TestWritesAreTriedEachOnTheSameState(t *testing.T) {
	text := readText(t, "testdata/writes.yaml")
	if passed := mustPass(t, text); passed != 22 {
		t.Errorf("%d passed", passed)
	}
}

// withWrites returns the file's schema, tuples and records, with other writes.
func withWrites(t *testing.T, writes ...string) (text string, firstLine int) {
	head, _, _ := strings.Cut(readText(t, "testdata/writes.yaml"), "\nwrites:\n")
	head += "\nwrites:\n"
	return head + "  - {" + strings.Join(writes, "}\n  - {") + "}\n", strings.Count(head, "\n") + 1
}

func TestEveryExpectationOfAWriteCanFail(t *testing.T) {
	const add, lastOwner = "write: team:ml#member@user:bob, ", "delete: organization:acme#owner@user:olga, "
	cases := [][2]string{
		{add + "expect: refused", "expected: refused\n    got:      made"},
		{add + "as: user:ann, expect: made, then: {levels: {workspace:prod#data@user:bob: write}}",
			"got:      refused\n    because:  ACTOR_NOT_ALLOWED: "},
		{lastOwner + "expect: refused, reason: NEW_ACCESS", "got:      refused (RULE_VIOLATED)"},
		{lastOwner + "expect: refused, message: at most", `expected: refused, saying "at most"`},
		{add + "expect: made, gains: []", "unexpected: workspace:prod#data@user:bob"},
		{add + "expect: made, losses: [team:ml#member@user:ann]", "missing: team:ml#member@user:ann"},
		{add + "expect: made, then: {assertions: {assertFalse: [team:ml#member@user:bob]}}",
			"write team:ml#member@user:bob, then assertFalse"},
		{"grant: workspace:prod#raeder@user:bob, expect: refused", "got:      error: "},
		{add + "as: user, expect: refused", "got:      error: "},
	}
	var writes []string
	for _, c := range cases {
		writes = append(writes, c[0])
	}
	text, firstLine := withWrites(t, writes...)
	file := runText(t, text, false).Files[0]
	if file.Failed != len(cases) {
		t.Errorf("%d of %d failed: %v", file.Failed, len(cases), file.Faults)
	}
	for _, result := range file.Results {
		c := cases[result.Line-firstLine]
		if got := result.Fault("t.yaml").Error(); !result.Passed && !strings.Contains(got, c[1]) {
			t.Errorf("%s:\n got %s\nwant %s", c[0], got, c[1])
		}
	}
}

func TestAMistakeInAWriteCannotPassForARefusal(t *testing.T) {
	const add = "write: team:ml#member@user:bob, "
	for write, want := range map[string]string{
		"write: team:ml#membr@user:bob, expect: refused":               `team has no relation "membr"`,
		"grant: workspace:prod#data.raed@user:bob, expect: refused":    `has no relation "data.raed"`,
		"deleteObject: taem:ml, expect: refused":                       `unknown type "taem"`,
		add + "as: usr:ann, expect: refused":                           `unknown type "usr"`,
		add + "as: '', expect: made":                                   `unknown type ""`,
		add + "actor: user:ann, expect: made":                          `unknown key "actor"`,
		add + "expect: denied":                                         `needs "expect: made" or`,
		add + "expect: made, reason: RULE_VIOLATED":                    `goes only with "expect: refused"`,
		add + "expect: refused, then: {}":                              `goes only with "expect: made"`,
		add + "expect: made, then: {}":                                 "needs something to test",
		add + "deleteObject: team:ml, expect: made":                    "a write needs one of",
		"write: '// nothing', expect: made":                            "has no tuples",
		"putObject: {object: team:x}, noNewAccess: true, expect: made": `does not go with "putObject"`,
	} {
		text, line := withWrites(t, write)
		wantFault(t, text, line, want)
	}
}

func TestTuplesAndRecordsAreHeldToTheRules(t *testing.T) {
	text, _ := withWrites(t, "write: team:ml#member@user:bob, expect: made")
	wantFault(t, strings.Replace(text, "team:ml: {", "team:mll: {", 1), 0, "the record of team:mll: ")
	wantFault(t, strings.Replace(text, "team:ml#maintainer", "team:mll#maintainer", 1), 0, "require one organization")
}
