// Package openfga turns an OpenFGA model, with its tuples and tests, into a
// schema, tuples and a test file that give the same answers.
package openfga

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/veto/veto/cmd/veto/internal/conversion"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/filekind"
	"github.com/veto/veto/internal/textfile"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuple/tuplefile"
)

// Options add to what the file holds. The zero value works.
type Options struct {
	// TuplesPath, if set, names a file of further tuples.
	TuplesPath string
	// TupleFormat is for every file of tuples.
	TupleFormat tuplefile.Options
}

// importer holds the converted model while tuples and tests are converted by it.
type importer struct {
	options Options
	names   *names
	schema  *schema.Schema
	notes   []string
	// tupleFiles has the files that have been read, by real path.
	tupleFiles map[string][]tuple.Tuple
}

// Convert reads a store file, a model in the DSL or in JSON, or an fga.mod.
// Its error names the line of each thing that cannot be expressed.
func Convert(ctx context.Context, path string, options Options) (*conversion.Result, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	im := &importer{options: options, tupleFiles: map[string][]tuple.Tuple{}}
	result := &conversion.Result{}
	if isStore(path, text) {
		result.Tuples, result.Tests, err = im.convertStore(ctx, path, text)
	} else {
		result.Tuples, err = im.convertBareModel(source{path: path, text: text})
	}
	if err != nil {
		return nil, err
	}
	result.Schema = im.schema.Source
	result.Notes = im.notes
	return result, nil
}

// isStore goes by the name only if the text does not tell, so that a faulty file gets a fitting error.
func isStore(path, text string) bool {
	if kind := filekind.OpenFGA(text); kind != filekind.NotOpenFGA {
		return kind == filekind.OpenFGAStore
	}
	extension := strings.ToLower(filepath.Ext(path))
	return extension == ".yaml" || extension == ".yml"
}

func (im *importer) convertBareModel(from source) ([]tuple.Tuple, error) {
	if err := im.convertModel(from); err != nil {
		return nil, err
	}
	return im.furtherTuples()
}

func (im *importer) convertModel(from source) error {
	model, err := readModel(from)
	if err != nil {
		return err
	}
	var report report
	im.names = chooseNames(model, &report)
	if len(report.faults) == 0 {
		im.schema = writeSchema(model, im.names, &report)
	}
	im.notes = append(im.notes, report.notes...)
	return errors.Join(report.faults...)
}

// report collects what a conversion has to say about places in the model.
type report struct {
	faults []error
	notes  []string
}

func (r *report) failf(at place, format string, args ...any) {
	r.faults = append(r.faults, &textfile.Error{File: at.path, Line: at.line, Cause: fmt.Sprintf(format, args...)})
}

func (r *report) notef(at place, format string, args ...any) {
	r.notes = append(r.notes, fmt.Sprintf("%s:%d: ", at.path, at.line)+fmt.Sprintf(format, args...))
}

func (im *importer) furtherTuples() ([]tuple.Tuple, error) {
	if im.options.TuplesPath == "" {
		return nil, nil
	}
	return im.readTupleFile(im.options.TuplesPath)
}

// readTupleFile returns a file's tuples under their new names. It reads each file once.
func (im *importer) readTupleFile(path string) ([]tuple.Tuple, error) {
	key := textfile.RealPath(path)
	if tuples, isRead := im.tupleFiles[key]; isRead {
		return tuples, nil
	}
	format := im.options.TupleFormat
	format.Rename = im.names.tuple
	file, err := format.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	var tuples []tuple.Tuple
	_, err = file.Check(func(t tuple.Tuple) error {
		tuples = append(tuples, t)
		return engine.ValidateTuple(im.schema, t)
	})
	im.notes = append(im.notes, file.Notes...)
	im.tupleFiles[key] = tuples
	return tuples, err
}
