package schema_test

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"testing"

	"github.com/veto/veto/schema"
)

const (
	users  = "definition user {}\n"
	ladder = "levels read < write < admin\n" + users
)

func compile(t testing.TB, source string) *schema.Schema {
	t.Helper()
	s, err := schema.Compile("s.veto", source)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func faultsOf(t *testing.T, err error) []string {
	t.Helper()
	var faults schema.Errors
	if !errors.As(err, &faults) {
		t.Fatalf("got %v, want schema.Errors", err)
	}
	var lines []string
	for _, fault := range faults {
		lines = append(lines, fmt.Sprintf("%s:%d:%d: %s", fault.File, fault.Line, fault.Column, fault.Message))
	}
	return lines
}

func TestExpressions(t *testing.T) {
	for written, want := range map[string]string{
		"a + b & c":                 "(a + b) & c",
		"a & b + c":                 "a & (b + c)",
		"a - b + c":                 "a - (b + c)",
		"a - b & c":                 "a - (b & c)",
		"a & b - c":                 "(a & b) - c",
		"a - b - c":                 "a - (b + c)",
		"a - (b - c)":               "a - (b - c)",
		"((a))":                     "a",
		"a.any(b) + a.all(b)":       "a->b + a.all(b)",
		"a->missing + nil + self":   "a->missing + nil + self",
		"a +\n b":                   "a + b",
		"a // why\n + b\n & c":      "(a + b) & c",
		"(\n a + b\n ) - c":         "(a + b) - c",
		"a /* x\n y */ -> b":        "a->b",
		"a.\n all(b)":               "a.all(b)",
		"levels + preset\n + all":   "levels + preset + all",
		"inherits\n + all->as":      "inherits + all->as",
		"a + inherits":              "a + inherits",
		"all.all(all) + all->as;;;": "all.all(all) + all->as",
	} {
		source := "use self\ndefinition doc {\n permission p = " + written + "\n"
		for _, name := range strings.Fields("a b c levels preset all inherits as capability use") {
			source += " relation " + name + ": doc\n"
		}
		if got := compile(t, source+"}").Definition("doc").Relation("p").Expr.String(); got != want {
			t.Errorf("%q compiles to %q, want %q", written, got, want)
		}
	}
}

func TestCapabilities(t *testing.T) {
	d := compile(t, ladder+`definition doc {
		relation parent: doc
		relation owner: user
		capability a: user inherits parent->a, owner as write,
			parent->owner as none
		capability b: user | doc#a.write
			overrides a
			managed by owner
		preset owner = a.write + b.read
	}`).Definition("doc")
	for name, want := range map[string]string{
		"a.none":  "a.none + parent->a.none + parent->owner",
		"a.read":  "(a.read + a.write + a.admin + parent->a.read + owner) - a.none",
		"a.write": "(a.write + a.admin + parent->a.write + owner) - a.none",
		"a.admin": "(a.admin + parent->a.admin) - a.none",
		"b.none":  "b.none + a.none",
		"b.read":  "(b.read + b.write + b.admin + a.read) - b.none",
		"b.admin": "(b.admin + (a.admin - (b.read + b.write))) - b.none",
	} {
		if got := d.Relation(name).Expr.String(); got != want {
			t.Errorf("%s is %q, want %q", name, got, want)
		}
	}
	got := fmt.Sprint(d.Capability("a").ManagedBy, d.Capability("b").ManagedBy, d.Preset("owner").Grants, d.Relation("b.none").Subjects)
	if want := "doc#a.admin doc#owner [doc#a.write doc#b.read] [user doc#a.write]"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

// accepted also seeds the fuzzer.
var accepted = []string{
	"",
	"// only a comment",
	"\ufeffdefinition user {}\r\ndefinition doc {\r\trelation a: user \r\n}",
	"definition user {} definition doc { relation a: user permission b = a }",
	"definition user\n{\n}\n;definition org/team/Doc { relation _a: user#... | user:*\n relation b: org/team/Doc#_a\n | user#...\n permission c = b->x }",
	"use expiration\nuse expiration\n" + users + "caveat c(expiration int, unused list<map<any>>) { expiration > 1 }\n" +
		"definition doc { relation a: user | user with c | user with expiration | user:* with c and expiration }",
	users + "caveat expiration(a bool) { a }\ndefinition doc { relation self: user with expiration\n permission p = self }",
	"caveat c(a string) {\n a == \"}\\\"\" || a == '''\n}''' || // }\n a == r'\\' || {'k': 1}.k == 1\n}",
	"caveat c(\n relation string,\n levels list<int>\n)\n{ relation != '' && levels.size() > 0 }",
	"use partial\n" + users + "definition doc {\n ...b\n permission p = x + y\n}\npartial b { ...a\n relation y: user }\npartial a { relation x: user }",
	"use typechecking\nuse self\n" + users + "definition doc { relation a: user | doc#a\n permission p: user | extra = a + self }",
	users + "definition doc { relation a: user\n permission p: nothing = a }",
	users + "definition doc { relation a: user\n relation up: doc\n permission p = a - up->p }",
	"definition levels {}\nlevels a < b\ndefinition preset { capability capability: levels\n preset preset = capability.a }",
	"/** doc\n * more\n */\nlevels a<b // trailing\ndefinition user { /* inside */ }\ndefinition doc { // open\n\n\n capability c: user /* mid */ | user:* // end\n // last\n}\n// tail",
	managed,
	renaming,
	"definition d { relation a: d require one a require acyclic a } rename c to d rename d#b to a",
	"definition d {\n relation up: d\n  managed by\n up\n  on subject\n  on delete cascade\n require one up\n}",
	"caveat c(preset timestamp = now(), now timestamp) { preset > now }",
}

func TestAccepted(t *testing.T) {
	for _, source := range accepted {
		if s := compile(t, source); s.Source != source {
			t.Errorf("Source is %q, want %q", s.Source, source)
		}
	}
}

// refused maps a schema to its only fault. The mark ^ stands where that must be reported.
var refused = map[string]string{
	users + "definition doc { relation a: ^usr }":                                          `unknown type "usr" (did you mean "user"?)`,
	users + "definition doc { relation owner: user\n permission p = ^ownr }":               `"ownr" on "doc" (did you mean "owner"?)`,
	users + "definition doc { relation a: user#^x }":                                       `unknown relation or permission "x" on "user"`,
	users + "definition doc { relation a: user with ^nope }":                               `unknown caveat "nope"`,
	users + "definition doc { relation a: user with ^expiration }":                         `needs "use expiration"`,
	users + "definition doc { relation a: user | ^user#... }":                              `duplicate subject type "user"`,
	users + "definition ^user {}":                                                          `duplicate name "user"`,
	users + "caveat ^user(a bool) { a }":                                                   `duplicate name "user"`,
	users + "definition doc { relation a: user\n permission ^a = nil }":                    `duplicate name "a"`,
	users + "definition doc { permission a = nil\n permission b = ^a->c }":                 `must be a relation`,
	users + "definition doc { relation a: user:*\n permission b = ^a->c }":                 `allows a wildcard`,
	users + "definition doc { relation a: doc\n permission b = a->a^->a }":                 `an arrow joins two plain names`,
	users + "definition doc { permission ^a = b\n permission b = (a) }":                    `a = b = a`,
	users + "definition doc { permission a = ^self }":                                      `needs "use self"`,
	users + "definition doc { relation ^nil: user }":                                       `reserved word`,
	users + "definition doc { relation ^a.b: user }":                                       `invalid name`,
	users + "definition doc { relation ^é: user }":                                         `invalid name`,
	users + "definition doc { relation a ^user\n permission p = a }":                       `unexpected "user"; the form is`,
	users + "definition doc { ^relaton a: user\n permission p = a }":                       `(did you mean "relation"?)`,
	users + "definition doc { relation a: user\n permission p = a +^\n permission q = p }": `unexpected end of statement after "+"`,
	users + "definition ^doc { relation a: user\ndefinition other { relation a: doc#a }":   `no closing "}"`,
	users + "^definitoin doc { relation a: user }\ndefinition other { relation a: doc#a }": `(did you mean "definition"?)`,
	users + "use ^self":         `must come before`,
	users + "^}":                `nothing is open`,
	users + "relation ^a: user": `must be inside a definition`,
	users + "^/* open":          `no closing "*/"`,
	users + "// caf^\xe9":       `not UTF-8`,
	"use ^expiraton":            `(did you mean "expiration"?)`,
	"use self\ndefinition doc { relation ^self: doc }": `reserved word`,
	"definition ^" + strings.Repeat("a", 65) + " {}":   `limit is 64`,
	"definition ^1a {}": `invalid name`,
	"definition d { permission p = " + strings.Repeat("(", 100) + "^(nil }":                                          `more than 100 deep`,
	"^" + strings.Repeat(" ", 4<<20+1):                                                                               `4 MiB`,
	"partial ^p {}":                                                                                                  `needs "use partial"`,
	"use partial\npartial a { ...b }\npartial b { ...^a }":                                                           `cycle`,
	"use partial\npartial base {}\ndefinition d { ...^bsae }":                                                        `(did you mean "base"?)`,
	"use partial\npartial p {}\ndefinition d { relation a: ^p }":                                                     `is a partial, not a type`,
	"use partial\npartial p { relation a: ^x }\ndefinition d { ...p } definition e { ...p }":                         `unknown type "x"`,
	"use import\nimport ^'a.veto'":                                                                                   `imports are resolved from files`,
	"use typechecking\n" + users + "definition d { relation a: user\n relation b: d\n permission ^p: user = a - b }": `also reaches d`,
	"caveat ^c() { true }":                                                                                           `at least one parameter`,
	"caveat c(a int, ^a int) { a > 1 }":                                                                              `duplicate parameter`,
	"caveat c(a ^strng) { a }":                                                                                       `(did you mean "string"?)`,
	"caveat c(a ^list) { a }":                                                                                        `one type argument`,
	"caveat ^c(a any) { a }":                                                                                         `must be of type bool`,
	"caveat c(size int) {\n 1 < ^sise\n}":                                                                            `(did you mean "size"?)`,
	"^caveat c(a int) { a > 1":                                                                                       `no closing "}"`,
	"levels ^read":                                                                                                   `two or more`,
	"levels read < ^none":                                                                                            `reserved`,
	"levels a < ^a":                                                                                                  `duplicate level`,
	"levels a < b\nlevels ^a < b":                                                                                    `only once`,
	"definition d { capability ^c: d }":                                                                              `needs levels`,
	ladder + "definition d { capability c: user\n permission p = ^c }":                                               `needs a level here, such as "c.read"`,
	ladder + "definition d { capability c: user\n permission p = ^c.wirte }":                                         `(did you mean "c.write"?)`,
	ladder + "definition d { relation up: d\n capability c: user\n permission p = up->^c }":                          `needs a level`,
	ladder + "definition d { relation up: d | user\n capability c: user inherits up->^c }":                           `unknown capability "c" on "user"`,
	ladder + "definition d { relation up: d | user\n capability c: user inherits up->^up as none }":                  `"up" on "user"`,
	ladder + "definition d { relation o: user\n capability c: user inherits ^o }":                                    `needs a level, such as "o as read"`,
	ladder + "definition d { relation o: user\n capability c: user inherits o as ^amdin }":                           `(did you mean "admin"?)`,
	ladder + "definition d { capability b: user\n capability c: user inherits ^b as read }":                          `takes no "as"`,
	ladder + "definition d { capability c: user ^inherit c\n permission p = c.read }":                                `(did you mean "inherits"?)`,
	ladder + "definition d { capability c: user managed by ^c.none }":                                                `cannot be managed by the deny`,
	ladder + "definition d { relation o: user\n preset p = ^o }":                                                     `"o" is a relation`,
	ladder + "definition d { capability c: user\n preset p = c.read + ^c.write }":                                    `twice`,
	ladder + "definition d { capability ^" + strings.Repeat("c", 59) + ": user }":                                    `limit is 64`,
}

func TestRefused(t *testing.T) { checkRefused(t, refused) }

func checkRefused(t *testing.T, cases map[string]string) {
	t.Helper()
	for marked, message := range cases {
		before, after, _ := strings.Cut(marked, "^")
		line := before[strings.LastIndex(before, "\n")+1:]
		at := fmt.Sprintf("s.veto:%d:%d: ", 1+strings.Count(before, "\n"), 1+len([]rune(line)))
		if _, err := schema.Compile("s.veto", before+after); err == nil {
			t.Errorf("%.200q compiles", marked)
		} else if got := faultsOf(t, err); len(got) != 1 || !strings.HasPrefix(got[0], at) || !strings.Contains(got[0], message) {
			t.Errorf("%.200q:\n got %q\nwant %s…%s", marked, got, at, message)
		}
	}
}

func TestEveryFaultIsReportedWithItsLine(t *testing.T) {
	for _, end := range []string{"\n", "\r\n", "\r"} {
		_, err := schema.Compile("s.veto", strings.ReplaceAll("\ufeffdefinition doc {\n\trelation a doc\n\trelation b: dco // \x1b[2J\n}\n", "\n", end))
		want := `s.veto:2:13: unexpected "doc"; the form is: relation viewer: user | user:* | team#member with on_site
     relation a doc
                ^
s.veto:3:14: unknown type "dco" (did you mean "doc"?)
     relation b: dco // ` + "\ufffd" + `[2J
                 ^`
		if err == nil || err.Error() != want {
			t.Errorf("with %q got\n%v", end, err)
		}
	}
}

func TestSmallTextCannotExpandWithoutBound(t *testing.T) {
	source := "use partial\npartial p0 { permission a = nil }\n"
	for i := range 60 {
		source += fmt.Sprintf("partial p%d {\n ...p%d\n ...p%[2]d\n}\n", i+1, i)
	}
	if _, err := schema.Compile("s.veto", source); err == nil || !strings.Contains(err.Error(), "expands to more than") {
		t.Errorf("got %v", err)
	}
}

func compileFiles(files map[string]string) (*schema.Schema, error) {
	return schema.CompileFile("app/main.veto", func(path string) (string, error) {
		if text, ok := files[path]; ok {
			return text, nil
		}
		return "", fs.ErrNotExist
	})
}

func TestImports(t *testing.T) {
	s, err := compileFiles(map[string]string{
		"app/main.veto":     "use import\nuse self\nimport \"lib/team.veto\"\nimport './lib/user.veto'\ndefinition doc { relation a: team#p\n permission p = self }",
		"app/lib/team.veto": "use import\nimport 'user.veto'\ndefinition team { relation self: user\n permission p = self }",
		"app/lib/user.veto": "definition user {} // no line end",
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, s := range []*schema.Schema{s, compile(t, s.Source)} {
		if names := s.DefinitionNames(); len(names) != 3 || s.Definition("doc").Relation("p").Expr.Op != schema.OpSelf || s.Definition("team").Relation("p").Expr.Op != schema.OpRef {
			t.Errorf("flags leak between files, or a type is lost: %v\n%s", names, s.Source)
		}
	}
	for path, want := range map[string]string{
		"../x.veto":      "app/main.veto:2:8: cannot import",
		"a/../b.veto":    `without ".."`,
		"/etc/x.veto":    "must be relative",
		"absent.veto":    "file does not exist",
		"main.veto":      "import cycle",
		"back.veto":      "app/back.veto:2:8: import cycle",
		"lib/wrong.veto": `app/lib/wrong.veto:1:28: unknown type "x"`,
	} {
		_, err := compileFiles(map[string]string{
			"app/main.veto":      "use import\nimport '" + path + "'",
			"app/back.veto":      "use import\nimport 'main.veto'",
			"app/lib/wrong.veto": "definition d { relation a: x }",
		})
		if got := faultsOf(t, err); !slices.ContainsFunc(got, func(s string) bool { return strings.Contains(s, want) }) {
			t.Errorf("%s: got %q, want %q", path, got, want)
		}
	}
}

func ExampleCompile() {
	_, err := schema.Compile("docs.veto", `definition user {}
definition document {
  relation owner: user
  permission view = ownr
}`)
	fmt.Println(err)
	// Output:
	// docs.veto:4:21: unknown relation or permission "ownr" on "document" (did you mean "owner"?)
	//       permission view = ownr
	//                         ^
}
