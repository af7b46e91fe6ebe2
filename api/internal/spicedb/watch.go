package spicedb

import (
	"context"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/wire/exactjson"
)

// A watcher turns the engine's events into what one WatchRequest asks for.
type watcher struct {
	*translator
	send func(*v1.WatchResponse) error
	// A tuple must match one of the filters, if there are any.
	filters []filter
	// As in SpiceDB, these add to the changes of relationships, which every watch gets.
	wantsSchema, wantsCheckpoint bool
}

func watch(ctx context.Context, call *gate.Call, request *v1.WatchRequest, send func(*v1.WatchResponse) error) error {
	kinds := request.OptionalUpdateKinds
	w := watcher{
		translator:      newestTranslator(ctx, call),
		send:            send,
		wantsSchema:     slices.Contains(kinds, v1.WatchKind_WATCH_KIND_INCLUDE_SCHEMA_UPDATES),
		wantsCheckpoint: slices.Contains(kinds, v1.WatchKind_WATCH_KIND_INCLUDE_CHECKPOINTS),
	}
	if len(request.OptionalObjectTypes) > 0 && len(request.OptionalRelationshipFilters) > 0 {
		return gate.Malformed("a watch takes object types or relationship filters, not both")
	}
	requested := request.OptionalRelationshipFilters
	for _, objectType := range request.OptionalObjectTypes {
		requested = append(requested, &v1.RelationshipFilter{ResourceType: objectType})
	}
	w.decodeFilters(requested)
	for _, f := range w.filters {
		w.requireNames(f.references...)
	}
	after := ""
	if request.OptionalStartCursor != nil {
		zookie, err := decodeToken("optional_start_cursor", request.OptionalStartCursor)
		w.fail(err)
		after = zookie
	}
	if w.err != nil {
		return w.err
	}
	return call.Watch(ctx, after, func(event engine.Event) error {
		if event.SchemaChanged {
			w.schemaIsRead = false
			w.decodeFilters(requested)
		}
		return w.sendEvent(event)
	})
}

// decodeFilters gives the filters the schema's current names, since they are matched here and not by the engine.
func (w *watcher) decodeFilters(requested []*v1.RelationshipFilter) {
	w.filters = nil
	for _, message := range requested {
		f := w.decodeFilter(message)
		s := w.schema()
		f.stored = engine.Filter{
			ResourceType:   s.CurrentName(f.stored.ResourceType),
			Resource:       s.CurrentName(f.stored.Resource),
			ResourcePrefix: s.CurrentName(f.stored.ResourcePrefix),
			Relation:       s.CurrentRelation(f.stored.ResourceType, f.stored.Relation),
			SubjectType:    s.CurrentName(f.stored.SubjectType),
			Subject:        s.CurrentName(f.stored.Subject),
			Object:         s.CurrentName(f.stored.Object),
		}
		w.filters = append(w.filters, f)
	}
}

func (w *watcher) wants(changed engine.Tuple) bool {
	matches := func(f filter) bool { return f.matches(changed) }
	return len(w.filters) == 0 || slices.ContainsFunc(w.filters, matches)
}

func (w *watcher) sendEvent(event engine.Event) error {
	reply := &v1.WatchResponse{
		ChangesThrough: encodeToken(event.Zookie),
		SchemaUpdated:  event.SchemaChanged && w.wantsSchema,
	}
	for _, deleted := range event.Deletes {
		if w.wants(deleted) {
			reply.Updates = append(reply.Updates, &v1.RelationshipUpdate{
				Operation:    v1.RelationshipUpdate_OPERATION_DELETE,
				Relationship: w.encodeIdentity(deleted),
			})
		}
	}
	for _, written := range event.Writes {
		if w.wants(written) {
			reply.Updates = append(reply.Updates, &v1.RelationshipUpdate{
				Operation:    v1.RelationshipUpdate_OPERATION_TOUCH,
				Relationship: w.encodeRelationship(written),
			})
		}
	}
	if w.err != nil {
		return w.err
	}
	if len(reply.Updates) > 0 || reply.SchemaUpdated {
		addMetadata(reply, event.Reason)
		if err := w.send(reply); err != nil {
			return err
		}
	}
	if w.wantsCheckpoint && !event.More {
		return w.send(&v1.WatchResponse{ChangesThrough: reply.ChangesThrough, IsCheckpoint: true})
	}
	// A watch that has nothing to send must still end when its key is revoked.
	return w.call.Recheck(w.ctx)
}

// addMetadata is the reverse of decodeMetadata. A reason that is not a JSON object gives none.
func addMetadata(reply *v1.WatchResponse, reason string) {
	if !strings.HasPrefix(reason, "{") {
		return
	}
	if object, err := exactjson.EncodeContext(reason); err == nil {
		reply.OptionalTransactionMetadata = object
		reply.FullRevisionMetadata = append(reply.FullRevisionMetadata, object)
	}
}
