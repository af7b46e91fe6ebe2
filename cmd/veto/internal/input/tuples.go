package input

import (
	"fmt"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/oldnames"
	"github.com/veto/veto/internal/tupletext"
	"github.com/veto/veto/internal/wire"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple/tuplefile"
)

// Tuples parses tuples that were typed as arguments.
func Tuples(texts []string) ([]*vetov1.Tuple, error) {
	messages := make([]*vetov1.Tuple, len(texts))
	for i, text := range texts {
		message, err := parseTuple(text)
		if err != nil {
			return nil, fmt.Errorf("tuple %.200q: %w", text, err)
		}
		messages[i] = message
	}
	return messages, nil
}

func parseTuple(text string) (*vetov1.Tuple, error) {
	tuple, err := tupletext.Parse(text)
	if err != nil {
		return nil, err
	}
	return wire.EncodeTuple(tuple)
}

// CheckFile validates a whole file against a schema, prints the notes on reading it, and counts its tuples.
// It passes each valid tuple, under the schema's current names, to visit, whose error is a fault of that line.
func CheckFile(
	out *output.Printer, file *tuplefile.File, model *schema.Schema, visit func(engine.Tuple) error,
) (int, error) {
	progress := out.Progress("validating", output.UnknownTotal)
	names := oldnames.Translator{Schema: model}
	count, err := file.Check(func(tuple engine.Tuple) error {
		progress.Add(1)
		tuple = names.Tuple(tuple)
		if err := engine.ValidateTuple(model, tuple); err != nil {
			return err
		}
		return visit(tuple)
	})
	progress.End()
	for _, note := range file.Notes {
		out.Notef("note: %s", note)
	}
	return count, err
}

// CheckSendable refuses a tuple that the API cannot carry. The API is stricter about JSON than a schema is.
func CheckSendable(tuple engine.Tuple) error {
	if tuple.Context == "" {
		return nil
	}
	_, err := wire.EncodeTuple(tuple)
	return err
}

// OpenTuples opens a tuple file, or standard input for "-". The caller closes it.
func OpenTuples(path string) (*tuplefile.File, error) { return tuplefile.Open(path) }
