package vetoapi

import (
	"context"
	"errors"
	"io"
	"iter"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/wire"
)

func importTuples(
	ctx context.Context, call *gate.Call, receive func() (*vetov1.ImportTuplesRequest, error),
) (*vetov1.ImportTuplesResponse, error) {
	first, tuples, err := receiveTuples(receive)
	if err != nil {
		return nil, err
	}
	written, err := call.Import(ctx, tuples, engine.Origin{Reason: first.GetReason()})
	if err != nil {
		return nil, err
	}
	return &vetov1.ImportTuplesResponse{
		Imported:  uint32(written.Changed),
		Revisions: uint32(written.Revisions),
		Zookie:    written.Zookie,
	}, nil
}

// receiveTuples returns the first request of a stream, which holds its settings
// and is nil if the stream is empty, and the tuples of all its requests.
func receiveTuples[Request interface{ GetTuples() []*vetov1.Tuple }](
	receive func() (Request, error),
) (first Request, tuples iter.Seq2[engine.Tuple, error], err error) {
	request, err := receive()
	if err != nil && !errors.Is(err, io.EOF) {
		return first, nil, err
	}
	ended := err != nil
	tuples = func(yield func(engine.Tuple, error) bool) {
		for !ended {
			var d wire.Decoder
			batch := d.Tuples("tuples", request.GetTuples())
			if err := d.Err(); err != nil {
				yield(engine.Tuple{}, err)
				return
			}
			for _, tuple := range batch {
				if !yield(tuple, nil) {
					return
				}
			}
			next, err := receive()
			if err != nil && !errors.Is(err, io.EOF) {
				yield(engine.Tuple{}, err)
				return
			}
			request = next
			ended = err != nil
		}
	}
	return request, tuples, nil
}
