package spicedb

import (
	"context"
	"fmt"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/wire"
	"github.com/veto/veto/tuple"
)

func writeRelationships(
	ctx context.Context, call *gate.Call, request *v1.WriteRelationshipsRequest,
) (*v1.WriteRelationshipsResponse, error) {
	t := newestTranslator(ctx, call)
	write := t.decodeUpdates(request.Updates)
	conditions := t.decodePreconditions(request.OptionalPreconditions)
	write.Preconditions = conditions.decoded
	write.Origin = t.decodeMetadata(request.OptionalTransactionMetadata)
	if t.err != nil {
		return nil, t.err
	}
	written, err := call.Write(ctx, write)
	if err != nil {
		return nil, t.explainPreconditions(t.explainWrite(err, write), conditions)
	}
	return &v1.WriteRelationshipsResponse{WrittenAt: encodeToken(written.Zookie)}, nil
}

func (t *translator) decodeUpdates(updates []*v1.RelationshipUpdate) engine.Write {
	var write engine.Write
	updated := make(map[tuple.Identity]bool, len(updates))
	for i, update := range updates {
		changed := t.decodeRelationship(update.Relationship)
		switch update.Operation {
		case v1.RelationshipUpdate_OPERATION_CREATE:
			write.Creates = append(write.Creates, changed)
		case v1.RelationshipUpdate_OPERATION_TOUCH:
			write.Writes = append(write.Writes, changed)
		case v1.RelationshipUpdate_OPERATION_DELETE:
			write.Deletes = append(write.Deletes, changed)
		default:
			t.fail(gate.Malformed("updates[%d] has no operation", i))
		}
		identity := changed.Identity()
		if updated[identity] {
			details := metadata{"definition_name": tuple.TypeOf(changed.Resource), "relationship": identity.String()}
			cause := invalid(v1.ErrorReason_ERROR_REASON_UPDATES_ON_SAME_RELATIONSHIP)
			t.fail(cause.errorf(details, "the request has more than one update of %.300q", identity))
		}
		if t.err != nil {
			break
		}
		updated[identity] = true
	}
	return write
}

// decodeMetadata keeps a transaction's metadata, as JSON, as the reason in the audit. Watch returns it from there.
func (t *translator) decodeMetadata(message *structpb.Struct) engine.Origin {
	reason, err := wire.DecodeStoredContext(message)
	if err != nil {
		t.fail(gate.Malformed("optional_transaction_metadata: %v", err))
	}
	return engine.Origin{Reason: reason}
}

func (t *translator) explainWrite(err error, write engine.Write) error {
	if index, ok := indexIn("creates", err); ok && reasonOf(err) == engine.ReasonTupleExists {
		existing := t.encodeIdentity(write.Creates[index])
		details := metadata{
			"relationship":       write.Creates[index].Identity().String(),
			"resource_type":      existing.Resource.ObjectType,
			"resource_object_id": existing.Resource.ObjectId,
			"resource_relation":  existing.Relation,
			"subject_type":       existing.Subject.Object.ObjectType,
			"subject_object_id":  existing.Subject.Object.ObjectId,
			"subject_relation":   existing.Subject.OptionalRelation,
		}
		return causes[engine.ReasonTupleExists].errorf(details, "%v", err)
	}
	if !isAboutNames(err) {
		return err
	}
	stored := slices.Concat(write.Writes, write.Creates)
	for i, changed := range append(stored, write.Deletes...) {
		if fault := t.faultOf(err, changed, i >= len(stored)); fault != nil {
			return fault
		}
	}
	return err
}

// indexIn reads the place that an engine's error starts with, such as the 3 of "creates[3]".
func indexIn(list string, err error) (index int, ok bool) {
	_, scanErr := fmt.Sscanf(err.Error(), list+"[%d]", &index)
	return index, scanErr == nil
}
