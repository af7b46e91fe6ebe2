package input

import (
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/oldnames"
	"github.com/veto/veto/internal/wire"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple/tuplefile"
)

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
