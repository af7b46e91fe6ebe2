package engine

import (
	"context"
	"maps"
	"slices"

	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

// recordEdits says of each object whose record a change writes or deletes whether it has one afterwards.
type recordEdits map[string]bool

func recordEditsOf(changes []tuplestore.Change) recordEdits {
	var edits recordEdits
	for _, change := range changes {
		if change.Action == tuplestore.ActionObject {
			edits = edits.with(change.About.Resource, change.Record != nil)
		}
	}
	return edits
}

func (r recordEdits) with(object string, hasRecord bool) recordEdits {
	if r == nil {
		r = recordEdits{}
	}
	r[object] = hasRecord
	return r
}

func (r recordEdits) objects() []string { return slices.Sorted(maps.Keys(r)) }

// splitRecords takes apart what the store lists as named by a write: an identity without a relation is a record.
func splitRecords(ids []tuple.Identity) (tuples []tuple.Identity, objects []string) {
	for _, id := range ids {
		if id.Relation == "" {
			objects = append(objects, id.Resource)
		} else {
			tuples = append(tuples, id)
		}
	}
	return tuples, objects
}

// recordedAfter reports which of the objects have a record after the change.
func (p *proposal) recordedAfter(ctx context.Context, objects []string) (map[string]bool, error) {
	recorded := map[string]bool{}
	var untouched []string
	for _, object := range objects {
		hasRecord, isEdited := p.recordEditOf(object)
		recorded[object] = hasRecord
		if !isEdited {
			untouched = append(untouched, object)
		}
	}
	for some := range slices.Chunk(untouched, recordsAtOnce) {
		stored, err := p.state.stored.Records(ctx, some)
		if err != nil {
			return nil, err
		}
		for object := range stored {
			recorded[object] = true
		}
	}
	return recorded, nil
}

func (p *proposal) recordEditOf(object string) (hasRecord, isEdited bool) {
	for _, edits := range slices.Backward(p.records) {
		if hasRecord, isEdited := edits[object]; isEdited {
			return hasRecord, true
		}
	}
	return false, false
}
