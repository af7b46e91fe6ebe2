package spicedb

import (
	"context"
	"errors"
	"io"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/engine"
)

func importBulk(
	ctx context.Context, call *gate.Call, receive func() (*v1.ImportBulkRelationshipsRequest, error),
) (*v1.ImportBulkRelationshipsResponse, error) {
	t := newestTranslator(ctx, call)
	// The engine stops at the first tuple that the schema refuses, so that is the last one that it was given.
	var last engine.Tuple
	tuples := func(yield func(engine.Tuple, error) bool) {
		for {
			request, err := receive()
			if errors.Is(err, io.EOF) {
				return
			}
			if err != nil {
				yield(engine.Tuple{}, err)
				return
			}
			for _, relationship := range request.Relationships {
				last = t.decodeRelationship(relationship)
				if !yield(last, t.err) || t.err != nil {
					return
				}
			}
		}
	}
	written, err := call.Import(ctx, engine.Import{Tuples: tuples, MustBeNew: true})
	if err != nil {
		return nil, t.explainWrite(err, engine.Write{Writes: []engine.Tuple{last}})
	}
	return &v1.ImportBulkRelationshipsResponse{NumLoaded: uint64(written.Changed)}, nil
}
