package remote

import (
	"errors"
	"fmt"
	"io"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/tuple/tuplefile"
)

// SendFile passes a file's tuples to send, in batches that each fit one message of a stream. count is how many tuples
// the file had when it was validated.
//
// After an error the caller must cancel the stream and not close it, or the server would take a part for the whole.
func SendFile(out *output.Printer, file *tuplefile.File, count int, send func([]*vetov1.Tuple) error) error {
	progress := out.Progress("sending", count)
	defer progress.End()
	sent := 0
	for batch, err := range Batches(file.Tuples()) {
		if err != nil {
			return err
		}
		err = send(batch)
		if errors.Is(err, io.EOF) {
			return nil // The server has ended the call, and its reply says why.
		}
		if err != nil {
			return err
		}
		sent += len(batch)
		progress.Add(len(batch))
	}
	if sent != count {
		return fmt.Errorf("%s changed while it was read: it had %s, and then %d; nothing was written",
			file.Name, output.Plural(count, "tuple"), sent)
	}
	return nil
}
