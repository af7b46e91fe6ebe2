// Package conversion holds what an importer makes of another engine's policy, and writes it to a folder.
package conversion

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuple/tuplefile"
)

// The names of the files that are written.
const (
	SchemaFile = "schema.veto"
	TuplesFile = "tuples.txt"
	TestFile   = "imported.test.yaml"
)

// Result is a converted policy.
type Result struct {
	Schema string
	Tuples []tuple.Tuple
	// Tests is the text of a test file, or empty if the policy came without tests.
	Tests string
	// Notes says what was assumed or renamed.
	Notes []string
}

// Write prints the notes, creates the files in folder, and prints their names.
// It creates all of them or none, and never replaces one.
func (r *Result) Write(out *output.Printer, folder string) error {
	for _, note := range r.Notes {
		out.Notef("note: %s", note)
	}
	tuples, err := r.tuplesText()
	if err != nil {
		return err
	}
	type file struct{ key, name, text string }
	files := []file{{"schemaFile", SchemaFile, r.Schema}, {"tuplesFile", TuplesFile, tuples}}
	if r.Tests != "" {
		files = append(files, file{"testFile", TestFile, r.Tests})
	}
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return err
	}
	result := map[string]any{"tuples": len(r.Tuples)}
	var created []string
	for _, f := range files {
		path := filepath.Join(folder, f.name)
		if err := output.CreateFile(path, f.text); err != nil {
			for _, earlier := range created {
				err = errors.Join(err, os.Remove(earlier))
			}
			return err
		}
		created = append(created, path)
		result[f.key] = path
	}
	summary := fmt.Sprintf("wrote %s and %s (%s)", created[0], created[1], output.Plural(len(r.Tuples), "tuple"))
	if r.Tests != "" {
		summary += fmt.Sprintf(", and %s: prove the conversion with `veto test %s`", created[2], folder)
	}
	return out.Result(result, summary)
}

func (r *Result) tuplesText() (string, error) {
	var text strings.Builder
	writer, err := tuplefile.NewWriter(&text, "text")
	if err != nil {
		return "", err
	}
	for _, t := range r.Tuples {
		if err := writer.Write(t); err != nil {
			return "", err
		}
	}
	err = writer.Flush()
	return text.String(), err
}
