package openfga_test

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/openfga/language/pkg/go/transformer"
	"go.yaml.in/yaml/v3"

	"github.com/veto/veto/cmd/veto/internal/conversion"
	"github.com/veto/veto/cmd/veto/internal/openfga"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/engine/testfile"
	"github.com/veto/veto/schema"
)

const library = "testdata/library/library.fga.yaml"

func readFile(t testing.TB, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// inFolder writes files, given as name and text in turn, and returns the path of the first.
func inFolder(t *testing.T, files ...string) string {
	t.Helper()
	folder := t.TempDir()
	for i := 0; i < len(files); i += 2 {
		if err := os.WriteFile(filepath.Join(folder, files[i]), []byte(files[i+1]), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return filepath.Join(folder, files[0])
}

func convert(t *testing.T, path string, options openfga.Options) *conversion.Result {
	t.Helper()
	result, err := openfga.Convert(t.Context(), path, options)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

// prove runs the converted tests on the files that the command would write.
func prove(t *testing.T, result *conversion.Result) (passed int, err error) {
	t.Helper()
	folder := t.TempDir()
	if err := result.Write(output.NewPrinter(nil, io.Discard, io.Discard), folder); err != nil {
		t.Fatal(err)
	}
	return testfile.Verify(t.Context(), folder)
}

func TestSampleStoresPassTheirOwnTests(t *testing.T) {
	paths, _ := filepath.Glob("../../../../../shared/testdata/files/openfga/*/*.fga.yaml")
	if len(paths) == 0 {
		t.Skip("../shared/testdata is absent")
	}
	for _, path := range paths {
		var store struct {
			Tests []map[string]any
		}
		if err := yaml.Unmarshal([]byte(readFile(t, path)), &store); err != nil {
			t.Fatal(err)
		}
		want := 0
		for _, test := range store.Tests {
			for _, kind := range []string{"check", "list_objects", "list_users"} {
				items, _ := test[kind].([]any)
				for _, item := range items {
					want += len(item.(map[string]any)["assertions"].(map[string]any))
				}
			}
		}
		if passed, err := prove(t, convert(t, path, openfga.Options{})); err != nil || passed != want || want == 0 {
			t.Errorf("%s: %d of %d passed: %v", path, passed, want, err)
		}
	}
}

func TestAStoreWithEveryFeature(t *testing.T) {
	result := convert(t, library, openfga.Options{})
	if passed, err := prove(t, result); err != nil || passed != 23 {
		t.Errorf("%d passed: %v", passed, err)
	}
	if formatted, err := schema.Format("", result.Schema); err != nil || formatted != result.Schema {
		t.Errorf("the schema is not in the standard layout: %v\n%s", err, result.Schema)
	}
	everything := fmt.Sprint(result.Schema, result.Tuples, result.Notes)
	for _, want := range []string{
		"  // Whoever is barred cannot read, whatever else they hold.\n  relation reader_direct2: user | user with loan\n" +
			"  permission reader = (reader_direct2 + shelf->browser) - barred\n",
		"relation club_member_direct: user | reading_club#club_member\n",
		"reading_club:verse#club_member_direct@user:bob",
		"shelf:poetry#browser_direct@reading_club:verse#club_member",
		":9: the type permission is now permission_",
		":13: the type reading-club is now reading_club",
		":16: the relation club-member is now club_member",
		":30: book#reader is both stored and computed: check reader, and write its tuples to reader_direct2",
		":38: the condition on-site is now on_site",
		":42: the condition shelf is now shelf_condition",
	} {
		if !strings.Contains(everything, want) {
			t.Errorf("the result lacks %q:\n%s", want, everything)
		}
	}
}

func TestStoresOfOtherShapes(t *testing.T) {
	for path, want := range map[string]int{
		"testdata/parameters.fga.yaml":          10,
		"testdata/keywords.fga.yaml":            8,
		"testdata/tracker/tests/store.fga.yaml": 21,
	} {
		if passed, err := prove(t, convert(t, path, openfga.Options{})); err != nil || passed != want {
			t.Errorf("%s: %d of %d passed: %v", path, passed, want, err)
		}
	}
}

func TestWhoIsNamedBesideAWildcardDoesNotMatter(t *testing.T) {
	const store = `
model: |
  model
    schema 1.1
  type user
  type doc
    relations
      define barred: [user]
      define reader: [user, user:*] but not barred
tuples:
  - {user: "user:*", relation: reader, object: "doc:public"}
  - {user: "user:ann", relation: reader, object: "doc:public"}
  - {user: "user:eve", relation: barred, object: "doc:public"}
  - {user: "user:ann", relation: reader, object: "doc:private"}
tests:
  - list_users: [{object: "doc:%s", user_filter: [{type: user}], assertions: {reader: {users: [%s]}}}]
`
	for _, test := range []struct {
		doc, users string
		passed     int
	}{
		{"public", `"user:*"`, 1},
		{"public", `"user:*", "user:ann"`, 1},
		{"public", `"user:*", "user:bob"`, 2}, // Bob gets a check.
		{"public", `"user:*", "user:eve"`, 0},
		{"public", `"user:ann"`, 0},
		{"private", `"user:*", "user:ann"`, 0},
	} {
		path := inFolder(t, "s.fga.yaml", fmt.Sprintf(store, test.doc, test.users))
		if passed, err := prove(t, convert(t, path, openfga.Options{})); passed != test.passed || (err == nil) != (passed > 0) {
			t.Errorf("%v: %d passed: %v", test, passed, err)
		}
	}
}

// The conversion asks the engine too, and must never let that answer replace the store's.
func TestAWrongExpectationStaysWrong(t *testing.T) {
	store := readFile(t, library)
	edits := [][2]string{{"[reading-club:verse]", "[]"}, {`["user:*"]`, `["user:*", "user:eve"]`}}
	for _, line := range regexp.MustCompile(`(?m)^.*assertions: \{\w+: (true|false)\}\}$`).FindAllString(store, -1) {
		// Dan's loan waits for context, so "true" is as wrong there as elsewhere.
		edits = append(edits, [2]string{line, strings.NewReplacer("true}}", "false}}", "false}}", "true}}").Replace(line)})
	}
	if len(edits) != 13 {
		t.Fatalf("there are %d edits", len(edits))
	}
	for _, edit := range edits {
		path := inFolder(t, "s.fga.yaml", strings.Replace(store, edit[0], edit[1], 1),
			"clubs.csv", readFile(t, "testdata/library/clubs.csv"),
			"shelves.json", readFile(t, "testdata/library/shelves.json"))
		if passed, err := prove(t, convert(t, path, openfga.Options{})); err == nil || passed != 22 {
			t.Errorf("with %s, %d passed", edit[1], passed)
		}
	}
}

func libraryModel(t testing.TB) string {
	var store struct{ Model string }
	if err := yaml.Unmarshal([]byte(readFile(t, library)), &store); err != nil {
		t.Fatal(err)
	}
	return store.Model
}

func TestAModelMeansTheSameInTheDSLAndInJSON(t *testing.T) {
	options := openfga.Options{TuplesPath: "testdata/library/clubs.csv"}
	compile := func(text string) *schema.Schema {
		result := convert(t, inFolder(t, "model", text), options)
		if len(result.Tuples) != 2 || result.Tests != "" {
			t.Errorf("got %v and the tests %q", result.Tuples, result.Tests)
		}
		compiled, err := schema.Compile("", result.Schema)
		if err != nil {
			t.Fatal(err)
		}
		return compiled
	}
	fromDSL := compile(libraryModel(t))
	asJSON := transformer.MustTransformDSLToJSON(libraryModel(t))
	for _, text := range []string{asJSON, `{"authorization_model": ` + asJSON + "}\n"} {
		if changes := schema.Diff(fromDSL, compile(text)); len(changes) > 0 {
			t.Errorf("JSON differs: %v", changes)
		}
	}
}

func TestWhatCannotBeExpressedIsRefusedByLine(t *testing.T) {
	const head = "model\n  schema 1.1\ntype user\ntype doc\n  relations\n    define viewer: [user]\n"
	const store = "model_file: m.fga\n"
	const manifest = "schema: '1.2'\ncontents:\n  - a.fga\n  - b.fga\n"
	const module = "module a\n\ntype user\n"
	many := "[" + strings.Repeat("doc:1,", 3000) + "]"
	for want, files := range map[string][]string{
		"m.fga:7: not a valid OpenFGA model":           {"m.fga", head + "    define a: viewer or\n"},
		`m.fga:7: unknown relation or permission "vie`: {"m.fga", head + "    define a: viewr\n"},
		`m.fga:8: the relations "a-b" and "a_b" would`: {"m.fga", head + "    define a-b: [user]\n    define a_b: [user]\n"},
		`m.fga:8: "a" follows "from"`:                  {"m.fga", head + "    define a: [doc#viewer]\n    define b: viewer from a\n"},
		`m.fga:8: unknown relation "a_direct"`:         {"m.fga", head + "    define a: [user] or viewer\n    define b: a_direct\n"},
		`m.fga:7: caveat "c"`:                          {"m.fga", head + "condition c(x: int) {\n  x.nosuch()\n}\n"},
		`m.fga:1: the schema version is "1.0"`:         {"m.fga", strings.Replace(head, "1.1", "1.0", 1)},
		"a.fga:1: this is one module":                  {"a.fga", module},
		"fga.mod:4: ":                                  {"fga.mod", manifest, "a.fga", module},
		"b.fga:3: not a valid OpenFGA model":           {"fga.mod", manifest, "a.fga", module, "b.fga", "module b\n\ntype :\n"},
		"b.fga:3: duplicate type":                      {"fga.mod", manifest, "a.fga", module, "b.fga", module},
		"m.json:2: not a valid OpenFGA model in JSON":  {"m.json", "{\"type_definitions\":\n 1}"},
		`m.json:3: the relation "a" has an empty`: {"m.json", `{"schema_version": "1.1", "type_definitions": [` +
			"\n{\"type\": \"doc\", \"relations\": {\n\"a\": {}}}]}"},
		"m.json:1: a condition holds more than one expression": {"m.json", `{"schema_version": "1.1", ` +
			`"type_definitions": [{"type": "doc"}], "conditions": {"c": {"expression": "x }\ncaveat d(x bool) { x", ` +
			`"parameters": {"x": {"type_name": "TYPE_NAME_BOOL"}}}}}`},
		`s.yaml:9: unknown relation or permission "vi`: {"s.yaml", "name: s\nmodel: |\n  " +
			strings.ReplaceAll(head, "\n", "\n  ") + "    define a: viewr\n"},
		`s.yaml:1: a store file needs exactly one`: {"s.yaml", "name: s"},
		`s.yaml:2: unknown key "tupels"`:           {"s.yaml", store + "tupels: []", "m.fga", head},
		`s.yaml:3: "doc:a[1]": an id cannot`: {"s.yaml",
			store + "tuples:\n- {user: 'user:a', relation: viewer, object: 'doc:a[1]'}", "m.fga", head},
		`t.yaml:1: doc has no relation "owner"`: {"s.yaml", store + "tuple_file: t.yaml", "m.fga", head,
			"t.yaml", "- {user: 'user:a', relation: owner, object: 'doc:a'}"},
		"s.yaml:3: permission: ": {"s.yaml",
			store + "tests:\n- check: [{user: 'user:a', object: 'doc:a', assertions: {owner: false}}]", "m.fga", head},
		"s.yaml:3: the tests up to here expand to more than 16 MiB": {"s.yaml",
			store + "tests:\n- check: [{users: " + many + ", objects: " + many + ", assertions: {viewer: false}}]", "m.fga", head},
	} {
		result, err := openfga.Convert(t.Context(), inFolder(t, files...), openfga.Options{})
		if err == nil || !strings.Contains(err.Error(), want) || result != nil {
			t.Errorf("got %v\nwant %s", err, want)
		}
	}
}

// Whatever converts gives a schema that compiles.
func FuzzConvert(f *testing.F) {
	store := strings.Replace(readFile(f, library), "tuple_files: [clubs.csv, shelves.json]\n", "", 1)
	f.Add(store)
	f.Add(libraryModel(f))
	f.Add(transformer.MustTransformDSLToJSON(libraryModel(f)))
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "_file") || strings.Contains(text, "contents") {
			t.Skip("it would read other files")
		}
		result, err := openfga.Convert(t.Context(), inFolder(t, "input", text), openfga.Options{})
		if err != nil {
			return
		}
		if _, err := schema.Compile("", result.Schema); err != nil {
			t.Errorf("%v\n%s", err, result.Schema)
		}
	})
}
