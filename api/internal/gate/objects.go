package gate

import (
	"context"

	"github.com/veto/veto/engine"
)

// PutObject is Tenant.PutObject.
func (c *Call) PutObject(ctx context.Context, change engine.ObjectWrite) (engine.Written, error) {
	return run(ctx, c, ScopeWrite, write, func(ctx context.Context, t *engine.Tenant) (engine.Written, error) {
		change.Origin = c.origin(change.Origin)
		return t.PutObject(ctx, change)
	})
}

// GetObjects is Tenant.GetObjects. The list has no cursor.
func (c *Call) GetObjects(
	ctx context.Context, objects []string, consistency engine.Consistency,
) (engine.List[engine.Object], error) {
	return run(ctx, c, ScopeRead, listing,
		func(ctx context.Context, t *engine.Tenant) (engine.List[engine.Object], error) {
			found, zookie, err := t.GetObjects(ctx, objects, consistency)
			if err != nil {
				return engine.List[engine.Object]{}, err
			}
			return engine.List[engine.Object]{Items: found, Zookie: zookie}, c.reserveReply(ctx, sizeOfObjects(found))
		})
}

// ListObjects is Tenant.ListObjects.
func (c *Call) ListObjects(
	ctx context.Context, query engine.ObjectQuery, options engine.Options, page engine.Page,
) (engine.ObjectList, error) {
	kind := listing
	if query.Permission != "" || query.Search != "" {
		kind = search
	}
	return evaluate(ctx, c, ScopeRead, kind, options,
		func(ctx context.Context, t *engine.Tenant) (engine.ObjectList, error) {
			list, err := t.ListObjects(ctx, query, options, page)
			if err != nil {
				return list, err
			}
			return list, c.reserveReply(ctx, sizeOfObjects(list.Items))
		})
}

// DeleteObject is Tenant.DeleteObject.
func (c *Call) DeleteObject(ctx context.Context, deletion engine.ObjectDeletion) (engine.ObjectDeleted, error) {
	if err := checkPreconditions(deletion.Preconditions); err != nil {
		return engine.ObjectDeleted{}, err
	}
	kind := bulkWrite
	if deletion.DryRun {
		kind = preview
	}
	return run(ctx, c, ScopeWrite, kind,
		func(ctx context.Context, t *engine.Tenant) (engine.ObjectDeleted, error) {
			deletion.Origin = c.origin(deletion.Origin)
			return t.DeleteObject(ctx, deletion)
		})
}

// ImportObjects is Tenant.ImportObjects.
func (c *Call) ImportObjects(ctx context.Context, input engine.ObjectImport) (engine.Written, error) {
	return run(ctx, c, ScopeWrite, stream, func(ctx context.Context, t *engine.Tenant) (engine.Written, error) {
		input.Origin = c.origin(input.Origin)
		return t.ImportObjects(ctx, input)
	})
}

func sizeOfObjects(objects []engine.Object) replySize {
	var size replySize
	for i := range objects {
		size.addObject(&objects[i])
	}
	return size
}

// addObject counts the same overhead as for a tuple.
func (s *replySize) addObject(object *engine.Object) {
	const labelBytes = 16
	s.addText(len(object.Object) + len(object.Name) + len(object.Description) + len(object.CreatedBy))
	for key, value := range object.Labels {
		s.addText(len(key) + len(value) + labelBytes)
	}
	s.raw += rawTupleBytes
	s.decoded += decodedTupleBytes
}
