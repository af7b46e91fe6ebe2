package spicedb

import (
	"cmp"
	"context"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/protobuf/proto"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/engine"
)

// maxMessageBytes ends a message of an export well under the 4 MiB that a gRPC client takes by default.
const maxMessageBytes = 1 << 20

func (t *translator) storedTuples(f filter) pager[engine.Tuple] {
	fetch := func(consistency engine.Consistency, page engine.Page) (engine.List[engine.Tuple], error) {
		list, err := t.call.ReadTuples(t.ctx, f.stored, consistency, page)
		return list, t.explainNames(err, f.references...)
	}
	return pager[engine.Tuple]{
		call:     t.call,
		fetch:    fetch,
		key:      func(stored engine.Tuple) string { return stored.Identity().String() },
		keep:     f.where(),
		pageSize: engine.DefaultPageSize,
	}
}

func readRelationships(
	ctx context.Context, call *gate.Call, request *v1.ReadRelationshipsRequest,
	send func(*v1.ReadRelationshipsResponse) error,
) error {
	t := newTranslator(ctx, call, request.Consistency)
	f := t.decodeFilter(request.RelationshipFilter)
	start, err := startOf(request)
	t.fail(err)
	if t.err != nil {
		return t.err
	}
	tuples := t.storedTuples(f)
	tuples.limit = int(request.OptionalLimit)
	return tuples.each(start, t.consistency, func(stored engine.Tuple, after position) error {
		relationship := t.encodeRelationship(stored)
		if t.err != nil {
			return t.err
		}
		return send(&v1.ReadRelationshipsResponse{
			ReadAt:            encodeToken(after.zookie),
			Relationship:      relationship,
			AfterResultCursor: after.encode(),
		})
	})
}

// exportBulk sends everything. Unlike in the other calls, optional_limit is the size of one message.
func exportBulk(
	ctx context.Context, call *gate.Call, request *v1.ExportBulkRelationshipsRequest,
	send func(*v1.ExportBulkRelationshipsResponse) error,
) error {
	t := newTranslator(ctx, call, request.Consistency)
	var f filter
	if proto.Size(request.OptionalRelationshipFilter) > 0 {
		f = t.decodeFilter(request.OptionalRelationshipFilter)
	}
	start, err := startOf(request)
	t.fail(err)
	if t.err != nil {
		return t.err
	}
	perMessage := min(cmp.Or(int(request.OptionalLimit), engine.DefaultPageSize), engine.MaxPageSize)
	tuples := t.storedTuples(f)
	tuples.pageSize = max(perMessage, engine.DefaultPageSize)

	var batch []*v1.Relationship
	var batchBytes int
	var last position
	flush := func() error {
		reply := &v1.ExportBulkRelationshipsResponse{Relationships: batch, AfterResultCursor: last.encode()}
		batch = nil
		batchBytes = 0
		return send(reply)
	}
	err = tuples.each(start, t.consistency, func(stored engine.Tuple, after position) error {
		relationship := t.encodeRelationship(stored)
		batch = append(batch, relationship)
		batchBytes += proto.Size(relationship)
		last = after
		if t.err != nil || len(batch) < perMessage && batchBytes < maxMessageBytes {
			return t.err
		}
		return flush()
	})
	if err != nil || len(batch) == 0 {
		return err
	}
	return flush()
}
