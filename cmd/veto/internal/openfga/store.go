package openfga

import (
	"context"
	"slices"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/textfile"
	"github.com/veto/veto/internal/yamlfile"
	"github.com/veto/veto/tuple"
)

// storeReader converts a store file. It records faults in its Document and goes on.
type storeReader struct {
	*importer
	*yamlfile.Document
	// testBytes is about how long the test file is so far.
	testBytes int
}

// convertStore returns the store's tuples, and the text of a test file.
func (im *importer) convertStore(ctx context.Context, path, text string) ([]tuple.Tuple, string, error) {
	document, err := yamlfile.Parse(path, text)
	if err != nil {
		return nil, "", err
	}
	r := &storeReader{importer: im, Document: document}
	fields := r.Fields(r.Root,
		"name", "description", "model", "model_file", "tuples", "tuple_file", "tuple_files", "tests")
	from := r.modelSource(fields["model"], fields["model_file"])
	if err := r.Err(); err != nil {
		return nil, "", err
	}
	if err := im.convertModel(from); err != nil {
		return nil, "", err
	}
	further, err := im.furtherTuples()
	if err != nil {
		return nil, "", err
	}
	tuples := append(r.tuples(fields), further...)
	if err := r.Err(); err != nil {
		return nil, "", err
	}
	tests, err := r.testFile(ctx, fields, tuples)
	return tuples, tests, err
}

func (r *storeReader) modelSource(inline, named *yamlfile.Node) source {
	if yamlfile.Absent(inline) == yamlfile.Absent(named) {
		r.Failf(1, `a store file needs exactly one of "model" and "model_file"`)
		return source{}
	}
	if yamlfile.Absent(named) {
		from := source{path: r.Path, text: inline.Value}
		for _, line := range r.Block(inline) {
			from.fileLines = append(from.fileLines, line.Number)
		}
		return from
	}
	from, err := readNamed(r.Path, r.Text(named))
	if err != nil {
		r.Failf(named.Line, "model_file: %v", err)
	}
	return from
}

// tuples returns those that the store, or one of its tests, holds and names.
func (r *storeReader) tuples(fields map[string]*yamlfile.Node) []tuple.Tuple {
	var tuples []tuple.Tuple
	seen := map[string]bool{}
	for _, item := range slices.Concat(r.OneOrList(fields["tuple_file"]), r.OneOrList(fields["tuple_files"])) {
		path, err := textfile.Resolve(r.Path, r.Text(item))
		if err != nil {
			r.Failf(item.Line, "%v", err)
			continue
		}
		if seen[textfile.RealPath(path)] {
			continue
		}
		seen[textfile.RealPath(path)] = true
		named, err := r.readTupleFile(path)
		if err != nil {
			r.Failf(item.Line, "%v", err)
		}
		tuples = append(tuples, named...)
	}
	for _, item := range r.List(fields["tuples"]) {
		tuples = append(tuples, r.tuple(item))
	}
	return tuples
}

// tuple takes ids as they are, since the store's tests name the same ids.
func (r *storeReader) tuple(node *yamlfile.Node) tuple.Tuple {
	faultsBefore := r.FaultCount()
	fields := r.Fields(node, "user", "relation", "object", "condition")
	condition := r.Fields(fields["condition"], "name", "context")
	converted := r.names.tuple(tuple.Tuple{
		Resource: r.required(node, fields, "object"),
		Relation: r.required(node, fields, "relation"),
		Subject:  r.required(node, fields, "user"),
		Caveat:   r.Text(condition["name"]),
		Context:  r.context(condition["context"]),
	}).Canonical()
	if err := engine.ValidateTuple(r.schema, converted); err != nil && r.FaultCount() == faultsBefore {
		r.Failf(node.Line, "%v", err)
	}
	return converted
}

func (r *storeReader) required(parent *yamlfile.Node, fields map[string]*yamlfile.Node, key string) string {
	text := r.Text(fields[key])
	if text == "" {
		r.Failf(parent.Line, "%q is missing", key)
	}
	return text
}

// context returns a JSON object, or "" if there is nothing in it.
func (r *storeReader) context(node *yamlfile.Node) string {
	if len(r.Pairs(node)) == 0 {
		return ""
	}
	return r.JSON(node)
}
