// Package validation runs test files, measures what they cover, and simulates a
// change of schema, all on an engine with no store.
package validation

import (
	"errors"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/suggest"
	"github.com/veto/veto/internal/textfile"
	"github.com/veto/veto/internal/tupletext"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple/tuplefile"
)

// file is a test file that is ready to run.
type file struct {
	schema     *schema.Schema
	schemaPath string
	notes      []string
	scenarios  []*scenario // the first is the file's own
}

// scenario is tuples and a time, and the tests that hold then.
type scenario struct {
	name   string
	tuples []engine.Tuple
	now    time.Time
	tests  []test
}

var (
	scenarioKeys = []string{"name", "description", "relationships", "relationshipsFile", "clock", "assertions", "levels", "lookups", "validation"}
	fileKeys     = append([]string{"schema", "schemaFile", "scenarios"}, scenarioKeys...)
	leadingKey   = regexp.MustCompile(`(?m)^(?:["']?(\w+)["']?|[\s{]*"?(?:schema|schemaFile)"?)[ \t]*:`)
	schemaStart  = regexp.MustCompile(`(?m)^\s*(definition|caveat|partial|use|import|levels)[ \t]+[\w"']`)
)

// hasTestKey reports whether the text has a top-level key of a test file, however spelt,
// or an indented one for a schema.
func hasTestKey(text string) bool {
	telling := []string{"schema", "schemaFile", "relationships", "relationshipsFile", "assertions"}
	return slices.ContainsFunc(leadingKey.FindAllStringSubmatch(text, -1), func(match []string) bool {
		return match[1] == "" || slices.Contains(fileKeys, match[1]) && match[1] != "name" && match[1] != "description" || suggest.Closest(match[1], telling) != ""
	})
}

// load reads a test file, or a bare schema. The error is a schema.Errors for an
// invalid schema, and otherwise says why the file cannot be used.
func load(path string) (*file, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	f := &file{schemaPath: filepath.Clean(path)}
	if named := slices.Contains([]string{".veto", ".zed"}, filepath.Ext(path)); !hasTestKey(text) && (named || schemaStart.MatchString(text)) {
		f.schema, err = compileText(path, text)
		return f, err
	}
	r := reader{document: document{path: path}, file: f}
	root := r.parse(text)
	if root == nil {
		return nil, errors.Join(r.faults...)
	}
	fields := r.fields(root, fileKeys...)
	if err := r.schema(fields["schema"], fields["schemaFile"]); len(r.faults) > 0 {
		return nil, errors.Join(r.faults...)
	} else if err != nil {
		return nil, err
	}
	own := r.scenario(fields, &scenario{now: time.Now()})
	own.name = ""
	for _, node := range r.list(fields["scenarios"]) {
		if s := r.scenario(r.fields(node, scenarioKeys...), own); s.name == "" || len(s.tests) == 0 {
			r.fail(node.Line, "a scenario needs a name and something to test")
		}
	}
	return f, errors.Join(r.faults...)
}

// compileText compiles text that has been read already as the file at path.
func compileText(path, text string) (*schema.Schema, error) {
	return schema.CompileFile(path, func(name string) (string, error) {
		if name == path {
			return text, nil
		}
		return textfile.Read(name)
	})
}

type reader struct {
	document
	file *file
}

func (r *reader) resolve(node *yaml.Node) string {
	path := r.text(node)
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(filepath.Dir(r.path), path)
}

// schema returns the faults of an invalid schema, and records any other.
func (r *reader) schema(inline, named *yaml.Node) (err error) {
	var faults schema.Errors
	switch hasText, hasPath := r.text(inline) != "", r.text(named) != ""; {
	case len(r.faults) > 0:
	case hasText == hasPath:
		r.fail(1, `a test file needs exactly one of "schema" and "schemaFile"`)
	case hasPath:
		r.file.schemaPath = r.resolve(named)
		if r.file.schema, err = schema.CompileFile(r.file.schemaPath, textfile.Read); err != nil && !errors.As(err, &faults) {
			r.fail(named.Line, "%v", err)
		}
	default:
		// Blank lines in front give the schema the line numbers of its file.
		above := inline.Line
		if inline.Style&(yaml.LiteralStyle|yaml.FoldedStyle) == 0 {
			above--
		}
		r.file.schema, err = compileText(r.path, strings.Repeat("\n", above)+inline.Value)
		errors.As(err, &faults)
		for _, fault := range faults {
			if fault.File == r.path && fault.Line <= len(r.lines) && inline.Style&yaml.LiteralStyle != 0 {
				fault.Column += max(len(r.lines[fault.Line-1])-len(fault.SourceLine), 0)
			}
		}
	}
	return err
}

func (r *reader) scenario(fields map[string]*yaml.Node, base *scenario) *scenario {
	s := &scenario{name: r.text(fields["name"]), tuples: slices.Clip(base.tuples), now: base.now}
	validate := func(tuple engine.Tuple) error { return engine.ValidateTuple(r.file.schema, tuple) }
	if clock := fields["clock"]; clock != nil {
		var err error
		if s.now, err = tupletext.ParseTime(r.text(clock)); err != nil {
			r.fail(clock.Line, "clock: %v", err)
		}
	}
	paths := []*yaml.Node{fields["relationshipsFile"]}
	if absent(paths[0]) || paths[0].Kind != yaml.ScalarNode {
		paths = r.list(paths[0])
	}
	for _, path := range paths {
		tuples, notes, err := LoadTuples(r.resolve(path), validate)
		if s.tuples, r.file.notes = append(s.tuples, tuples...), append(r.file.notes, notes...); err != nil {
			r.fail(path.Line, "relationshipsFile: %v", err)
		}
	}
	r.eachLine(fields["relationships"], func(line int, text string) {
		tuple, err := tupletext.Parse(text)
		if err == nil {
			err = validate(tuple)
		}
		if s.tuples = append(s.tuples, tuple); err != nil {
			r.fail(line, "%v", err)
		}
	})
	s.tests = slices.Concat(r.assertions(fields["assertions"]), r.levels(fields["levels"]), r.lookups(fields["lookups"]), r.validation(fields["validation"]))
	slices.SortStableFunc(s.tests, func(a, b test) int { return a.line - b.line })
	r.file.scenarios = append(r.file.scenarios, s)
	return s
}

// LoadTuples returns a tuple file's tuples, and notes on what reading it passed over or assumed.
func LoadTuples(path string, validate func(engine.Tuple) error) (tuples []engine.Tuple, notes []string, err error) {
	source, err := tuplefile.Open(path)
	if err != nil {
		return nil, nil, err
	}
	defer source.Close()
	_, err = source.Check(func(tuple engine.Tuple) error {
		tuples = append(tuples, tuple)
		return validate(tuple)
	})
	return tuples, source.Notes, err
}
