package validation

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"unicode/utf16"

	"go.yaml.in/yaml/v3"

	"github.com/veto/veto/tuple/tuplefile"
)

func runText(t *testing.T, text string, cover bool) *Report {
	t.Helper()
	path := filepath.Join(t.TempDir(), "t.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	report, err := RunAll(t.Context(), []string{path}, Options{Coverage: cover})
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func mustPass(t *testing.T, text string) int {
	t.Helper()
	report := runText(t, text, false)
	for _, fault := range report.Files[0].Faults {
		t.Error(fault)
	}
	for _, result := range report.Files[0].Results {
		if !result.Passed {
			t.Error(result.Fault("t.yaml"))
		}
	}
	return report.Passed
}

func readText(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestConformanceCasesPassAndFailWhenFlipped(t *testing.T) {
	paths, _ := filepath.Glob("../../engine/testdata/conformance/*.yaml")
	if len(paths) == 0 {
		t.Fatal("there are no conformance cases")
	}
	passAndFailWhenFlipped(t, paths)
}

func TestSpiceDBsFilesPassAndFailWhenFlipped(t *testing.T) {
	paths, _ := filepath.Glob("../../../shared/testdata/spicedb/*.yaml")
	if len(paths) == 0 {
		t.Skip("../shared/testdata is absent")
	}
	passAndFailWhenFlipped(t, paths)
}

func passAndFailWhenFlipped(t *testing.T, paths []string) {
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			var file struct {
				Schema, Relationships string
				Assertions            map[string][]string
			}
			text := readText(t, path)
			if err := yaml.Unmarshal([]byte(text), &file); err != nil {
				t.Fatal(err)
			}
			yes, no, open := file.Assertions["assertTrue"], file.Assertions["assertFalse"], file.Assertions["assertCaveated"]
			count := len(yes) + len(no) + len(open)
			if passed := mustPass(t, text); passed != count {
				t.Errorf("%d of %d passed", passed, count)
			}
			// Between them, the two rotations put every assertion in both wrong lists.
			for range 2 {
				yes, no, open = no, open, yes
				file.Assertions = map[string][]string{"assertTrue": yes, "assertFalse": no, "assertCaveated": open}
				flipped, _ := yaml.Marshal(file)
				if report := runText(t, string(flipped), false); report.Failed != count || report.Passed != 0 {
					t.Errorf("flipped: %d of %d failed; %v", report.Failed, count, report.Files[0].Faults)
				}
			}
		})
	}
}

func TestValidationBlock(t *testing.T) {
	text := readText(t, "testdata/validation.yaml")
	if passed := mustPass(t, text); passed != 13 {
		t.Errorf("%d passed", passed)
	}
	for _, edit := range [][2]string{
		{`    - "[group:eng#member] is <doc:1#viewer>"` + "\n", ""},
		{"[user:bob[...]] is <doc:1#viewer>", "[user:bob] is <doc:1#viewer>"},
		{"<group:eng#member>/<doc:1#viewer>", "<doc:1#viewer>"},
		{"{user:eve, user:dan[...]}", "{user:eve, user:dan}"},
		{"doc:9#view: []", `doc:9#view: ["[user:ann] is <doc:9#viewer>"]`},
		{"doc:9#view: []", "doc:9#veiw: []"},
	} {
		if report := runText(t, strings.Replace(text, edit[0], edit[1], 1), false); report.Failed != 1 {
			t.Errorf("with %q for %q, %d failed", edit[1], edit[0], report.Failed)
		}
	}
}

func TestEveryKindOfTestCanFail(t *testing.T) {
	text := readText(t, "testdata/levels.yaml")
	if passed := mustPass(t, text); passed != 13 {
		t.Errorf("%d passed", passed)
	}
	for _, edit := range [][3]string{
		{"alice: write", "alice: read", "expected: read\n    got:      write\n    because:  granted"},
		{"bob: none", `bob: ""`, "expected: no grant\n    got:      none\n    because:  denied"},
		{"expect: [prod]", "expect: [prod, dev]", "the first difference is workspace:dev#data.write@user:alice"},
		{"excluded: [bob]", "excluded: []", "got:      [*], excluded [bob]"},
		{"conditional: [dev]", "conditional: []", "got:      [], conditional [dev]"},
		{"data.read@team:ml\n", "data.read@user:ml\n", "got:      accepted"},
		{"    clock: 2030-01-04", "    clock: 2030-01-03 23:59", "the deny has ended: level"},
		{"data.admin@user:alice", "data.amdin@user:alice", `(did you mean "data.admin"?)`},
	} {
		var failures []string
		for _, result := range runText(t, strings.Replace(text, edit[0], edit[1], 1), false).Files[0].Results {
			if !result.Passed {
				failures = append(failures, result.Fault("t.yaml").Error())
			}
		}
		if len(failures) != 1 || !strings.Contains(failures[0], edit[2]) {
			t.Errorf("with %q: %q", edit[1], failures)
		}
	}
}

func TestUnusableFiles(t *testing.T) {
	text := readText(t, "testdata/levels.yaml")
	for _, edit := range [][3]string{
		{"assertions:", "asertions:", `(did you mean "assertions"?)`},
		{"schema:", "shcema:", `(did you mean "schema"?)`},
		{"assertFalse:", "assert_false:", `(did you mean "assertFalse"?)`},
		{"assertFalse:", "assertTrue:", "given twice"},
		{"    expect: [prod]", "    expected: [prod]", `(did you mean "expect"?)`},
		{"    clock: 2030-01-04", "    now: 2030-01-04", `unknown key "now"`},
		{"clock: 2030-01-01", "clock: 03/04/2030", "ambiguous"},
		{"clock: 2030-01-01", "---", "second document"},
		{"clock: 2030-01-01", "relationshipsFile: absent.txt", "absent.txt"},
		{"alice: write", "alice: wirte", `(did you mean "write"?)`},
		{"alice: write", "alice:", "unknown level"},
		{"data@user:alice:", "dta@user:alice:", `(did you mean "data"?)`},
		{"team:ml#member@user:bob", "team:ml#membr@user:bob", `(did you mean "member"?)`},
		{"prod#data.read@team:ml", "prod#data.raed@team:ml", `workspace has no relation "data.raed"`},
		{"prod#data.read@team:ml", "prod#data.read@taem:ml", `unknown type "taem"`},
		{"prod#data.read@team:ml", "prod#data.read@team:ml[hours]", `unknown caveat "hours"`},
		{"clock: 2030-01-01", "clock:\u00a02030-01-01", "no-break space"},
		{"- workspace:prod#data.admin@user:alice", "- workspace:prod data.admin", "is not of the form"},
		{"- workspace:prod#data.admin@user:alice", "- workspace:prod#data.admin@user:alice[c]", "is not of the form"},
		{"- workspace:prod#data.admin@user:alice", `- workspace:prod#data.admin@user:alice with {"a": 1}`, "single quotes"},
		{"- workspace:prod#data.admin@user:alice", `- workspace:prod#data.admin@user:alice with {a}`, "not valid JSON"},
	} {
		line := 1 + strings.Count(text[:strings.Index(text, edit[0])], "\n")
		report := runText(t, strings.Replace(text, edit[0], edit[1], 1), false)
		if faults := report.Files[0].Faults; report.Unusable != 1 || len(faults) != 1 || faults[0].Line != line || !strings.Contains(faults[0].Message, edit[2]) {
			t.Errorf("with %q on line %d: %v", edit[1], line, faults)
		}
	}
	report := runText(t, strings.Replace(text, "member: user", "member: usr", 1), false)
	if faults := report.Files[0].Faults; report.Invalid != 1 || faults[0].Line != 8 || faults[0].Column != 22 {
		t.Errorf("an inline schema's fault is misplaced: %v", faults)
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	text := readText(t, "testdata/levels.yaml")
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(text)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	tabs := func(width int) string {
		return regexp.MustCompile(`(?m)^ +`).ReplaceAllStringFunc(text, func(indent string) string {
			return strings.ReplaceAll(indent, strings.Repeat(" ", width), "\t")
		})
	}
	for i, variant := range []string{
		"\ufeff" + text, string(wide), strings.ReplaceAll(text, "\n", "\r\n"), strings.ReplaceAll(text, "\n", "\r"),
		strings.ReplaceAll(text, "\n", " \t\n      \n"), tabs(2), tabs(4),
	} {
		if passed := mustPass(t, variant); passed != 13 {
			t.Errorf("variant %d: %d passed", i, passed)
		}
	}
}

func TestCoverage(t *testing.T) {
	const file = `schema: |-
  levels read < write
  definition user {}
  definition doc {
    relation owner: user
    relation viewer: user
    relation staff: user
    relation banned: user
    capability data: user inherits owner as write
    permission view = ((viewer & staff) + owner) - banned
    permission edit = owner + viewer
  }
relationships: |-
  doc:1#viewer@user:ann
  doc:1#staff@user:ann
  doc:1#viewer@user:bob
  doc:1#owner@user:cyd
  doc:1#banned@user:cyd
assertions:
  assertTrue: [doc:1#view@user:ann, doc:1#data.read@user:cyd]
  assertFalse: [doc:1#view@user:bob, doc:1#view@user:cyd]
`
	coverage := runText(t, file, true).Coverage[0]
	got := fmt.Sprintf("%d of %d", coverage.Decided, coverage.Total)
	for _, gap := range coverage.Gaps {
		got += fmt.Sprintf("\n%d %s", gap.Line, strings.TrimPrefix(gap.Message, "no test decides "))
	}
	const want = `7 of 14
9 a direct deny of doc#data
9 a direct grant of doc#data
10 the branch "viewer" of doc#view
10 the branch "owner" of doc#view
11 the permission doc#edit`
	if got != want {
		t.Errorf("got %s", got)
	}
}

const kioskSchema = `schema: |-
  definition person {}
  definition kiosk {
    relation keyholder: person
  }
`

func TestAScenarioCanRemoveTuples(t *testing.T) {
	const file = kioskSchema + `relationships: [kiosk:a#keyholder@person:p1, kiosk:a#keyholder@person:p2]
scenarios:
  - name: without p1
    remove: kiosk:a#keyholder@person:p1
    lookups: [{subjects: kiosk:a#keyholder@person, expect: [p2]}]
  - name: the next starts afresh
    lookups: [{subjects: kiosk:a#keyholder@person, expect: [p1, p2]}]
`
	if passed := mustPass(t, file); passed != 2 {
		t.Errorf("%d passed", passed)
	}
	wantFault(t, strings.Replace(file, "remove: kiosk:a", "remove: kiosk:b", 1), 9, "is not among the tuples")
}

func wantFault(t *testing.T, text string, line int, message string) {
	t.Helper()
	faults := runText(t, text, false).Files[0].Faults
	if len(faults) == 0 || faults[0].Line != line || !strings.Contains(faults[0].Message, message) {
		t.Errorf("got %v, want %q on line %d", faults, message, line)
	}
}

func TestMergeKeysYieldToOwnKeysAndToEarlierMerges(t *testing.T) {
	const file = kioskSchema + `scenarios:
  - &first
    name: first
    relationships: kiosk:a#keyholder@person:p1
    assertions: &held {assertTrue: [kiosk:a#keyholder@person:p1]}
  - &second
    <<: *first
    relationships: kiosk:a#keyholder@person:p2
    assertions: {assertFalse: [kiosk:a#keyholder@person:p1]}
  - <<: [*first, *second]
    assertions: {<<: *held, assertFalse: [kiosk:a#keyholder@person:p2]}
`
	if passed := mustPass(t, file); passed != 4 {
		t.Errorf("%d passed", passed)
	}
}

func TestFaultsInsideATextAreOnTheirOwnLine(t *testing.T) {
	const body = "  definition person {}\n\n\n  definition shed {\n    relation keyholder: person\n\n"
	for text, want := range map[string]string{
		"schema: >-\n" + body + "    permission unlock = keyholdr\n  }":                   "8:25",
		"schema: |\n\n" + body + "    permission unlock = keyholdr\n  }":                  "9:25",
		"schema: >\n  definition a {\n  permission p = nil +\n  nil + keyholdr }":         "4:9",
		"schema: &s\n  definition a {\n\n\n  permission p = keyholdr }":                   "5:18",
		"name: x\nschema: \"definition a {\\n\\n permission p =\n  keyholdr }\"\n#\n#\n#": "3:3",
	} {
		faults := runText(t, text, false).Files[0].Faults
		if len(faults) != 1 || fmt.Sprintf("%d:%d", faults[0].Line, faults[0].Column) != want {
			t.Errorf("%q: got %v, want %s", text, faults, want)
		}
	}
	const good = "  kiosk:a#keyholder@person:p1\n\n\n"
	wantFault(t, kioskSchema+"relationships: >-\n"+good+good+"  kiosk:a#keyholder@person", 13, "type:id")
}

func TestFilesThatExpandAreRefusedOrHeldOnce(t *testing.T) {
	repeat := func(text string, count int) string { return "[" + strings.Repeat(text+",", count) + "]" }
	const assertion = "kiosk:a#keyholder@person:p1"
	tuples := filepath.Join(t.TempDir(), "tuples.txt")
	if err := os.WriteFile(tuples, []byte(strings.Repeat(assertion+"\n", 2000)), 0o600); err != nil {
		t.Fatal(err)
	}
	nested := "description: [&a0 [x, x]"
	for i := range 80 {
		nested += fmt.Sprintf(", &a%d [*a%d, *a%[2]d]", i+1, i)
	}
	scenario := "{name: s, assertions: {assertTrue: " + repeat(assertion, 1000) + "}}"
	smallScenario := "{name: s, relationships: " + assertion + ", assertions: {assertTrue: [" + assertion + "]}}"
	for _, c := range []struct{ text, want string }{
		{"description: &s " + scenario + "\nscenarios: " + repeat("*s", 1000), "expand to more than 100,000 values"},
		{"description: &s " + scenario + "\nscenarios: " + repeat("{<<: *s}", 1000), "expand to more than"},
		{"description: &t " + strings.Repeat("x", 30_000) + "\nname: " + repeat("*t", 1000), "16 MiB"},
		{"description: &t |\n" + strings.Repeat(" x\n", 1000) + "name: " + repeat("*t", 1000), "expand to more than"},
		{nested + "]", "expand to more than"},
		{"scenarios: &loop [{<<: *loop}]", "stands inside the value that it names"},
		{"relationshipsFile: " + os.DevNull, "is not a regular file"},
		{"relationshipsFile: " + repeat(tuples, 1000), ""},
		{"relationshipsFile: " + tuples + "\nscenarios: " + repeat(smallScenario, 500), ""},
	} {
		path := filepath.Join(t.TempDir(), "t.yaml")
		if err := os.WriteFile(path, []byte(kioskSchema+c.text), 0o600); err != nil {
			t.Fatal(err)
		}
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := load(path, tuplefile.Options{})
		runtime.ReadMemStats(&after)
		if (err == nil) != (c.want == "") || !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%.60q: got %v, want %q", c.text, err, c.want)
		}
		if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 32<<20 {
			t.Errorf("%.60q: %d bytes were allocated", c.text, allocated)
		}
	}
}

func TestOldNamesAreAccepted(t *testing.T) {
	const file = `schema: |-
  levels read < edit
  rename level write to edit
  rename space to workspace
  rename workspace#files to data
  rename workspace#blocked to banned
  definition user {}
  definition workspace {
    relation banned: user
    capability data: user
  }
relationships: [space:a#files.write@user:ann, space:a#blocked@user:bob]
levels:
  space:a#files@user:ann: write
validation:
  space:a#blocked: ["[user:bob] is <space:a#blocked>"]
assertions:
  assertRefused: [space:a#blocked@space:b]
scenarios:
  - name: unblocked
    remove: workspace:a#banned@user:bob
    validation: {workspace:a#banned: []}
`
	if passed := mustPass(t, file); passed != 4 {
		t.Errorf("%d passed", passed)
	}
}

// Whatever a file holds, running it gives a report, in which each fault names the file.
func FuzzTestFile(f *testing.F) {
	const head = "schema: |-\n  levels r < w\n  definition u {}\n  definition d { relation v: u; capability c: u }\n"
	f.Add(head + "relationships: >-\n  d:1#v@u:a\nassertions: &a {assertTrue: [d:1#v@u:a]}\n" +
		"scenarios: [{name: s, assertions: {<<: *a}}]")
	f.Add(head + "clock: 2030-01-31\nlevels: {d:1#c@u:a: ''}\nlookups: [{resources: d#v@u:a, expect: []}]")
	f.Add(head + "relationships: [d:1#v@u:a]\nvalidation: {d:1#v: ['[u:a] is <d:1#v>']}")
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "File") || strings.Contains(text, "import") {
			t.Skip("it would read other files")
		}
		for _, fault := range runText(t, text, false).Files[0].Faults {
			if !strings.Contains(fmt.Sprint(fault), "t.yaml") {
				t.Errorf("the fault does not name the file: %v", fault)
			}
		}
	})
}
