// Package validation runs test files and measures what they cover. The answers
// come from the engine itself: a tenant with no datastore answers questions, and
// writes are tried on a datastore in memory.
package validation

import (
	"path/filepath"
	"slices"
	"time"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/filekind"
	"github.com/veto/veto/internal/schemafile"
	"github.com/veto/veto/internal/textfile"
	"github.com/veto/veto/internal/yamlfile"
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

// reader turns the YAML of a test file into a file. It records faults in its Document and goes on.
type reader struct {
	*yamlfile.Document
	file        *file
	tupleFormat tuplefile.Options
	// tupleFiles has the files that have been read, by real path. Each is read and held once.
	tupleFiles map[string][]engine.Tuple
}

// load reads a test file, or a bare schema. The error is a schema.Errors for an
// invalid schema, and otherwise says why the file cannot be used.
func load(path string, tupleFormat tuplefile.Options) (*file, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	if isBareSchema(path, text) {
		compiled, err := schemafile.Compile(path, text)
		return &file{schema: compiled, schemaPath: filepath.Clean(path)}, err
	}
	if err := filekind.RefuseOpenFGA(path, text); err != nil {
		return nil, err
	}
	document, err := yamlfile.Parse(path, text)
	if err != nil {
		return nil, err
	}
	fields := document.Fields(document.Root, filekind.TestFileKeys...)
	compiled, schemaPath, err := schemafile.FromTestFile(document, fields)
	if err != nil {
		return nil, err
	}
	r := &reader{
		Document:    document,
		file:        &file{schema: compiled, schemaPath: filepath.Clean(schemaPath)},
		tupleFormat: tupleFormat,
		tupleFiles:  map[string][]engine.Tuple{},
	}
	r.readScenarios(fields)
	return r.file, r.Err()
}

func isBareSchema(path, text string) bool {
	hasSchemaName := slices.Contains([]string{".veto", ".zed"}, filepath.Ext(path))
	return !filekind.IsTestFile(text) && (hasSchemaName || filekind.HasSchema(text))
}

// readScenarios reads the file's own tuples and tests, and then the scenarios that start from them.
func (r *reader) readScenarios(fields map[string]*yamlfile.Node) {
	own := r.scenario(fields, &scenario{now: time.Now()})
	own.name = ""
	r.file.scenarios = append(r.file.scenarios, own)
	for _, node := range r.List(fields["scenarios"]) {
		s := r.scenario(r.Fields(node, filekind.ScenarioKeys...), own)
		if s.name == "" || len(s.tests) == 0 {
			r.Failf(node.Line, "a scenario needs a name and something to test")
		}
		r.file.scenarios = append(r.file.scenarios, s)
	}
}

// loadTuples returns a tuple file's tuples, and notes on what reading it passed over or assumed.
func loadTuples(
	path string, format tuplefile.Options, validate func(engine.Tuple) error,
) (tuples []engine.Tuple, notes []string, err error) {
	source, err := format.Open(path)
	if err != nil {
		return nil, nil, err
	}
	defer source.Close()
	_, err = source.Check(func(t engine.Tuple) error {
		tuples = append(tuples, t)
		return validate(t)
	})
	return tuples, source.Notes, err
}
