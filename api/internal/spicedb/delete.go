package spicedb

import (
	"cmp"
	"context"
	"strconv"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/engine"
)

func deleteRelationships(
	ctx context.Context, call *gate.Call, request *v1.DeleteRelationshipsRequest,
) (*v1.DeleteRelationshipsResponse, error) {
	t := newestTranslator(ctx, call)
	f := t.decodeFilter(request.RelationshipFilter)
	conditions := t.decodePreconditions(request.OptionalPreconditions)
	deletion := engine.Deletion{
		Filter:        f.stored,
		Where:         f.where(),
		Preconditions: conditions.decoded,
		Limit:         int(request.OptionalLimit),
		Partial:       request.OptionalAllowPartialDeletions && request.OptionalLimit > 0,
		InBatches:     request.OptionalLimit == 0 && len(conditions.decoded) == 0,
		Origin:        t.decodeMetadata(request.OptionalTransactionMetadata),
	}
	if request.OptionalLimit > engine.MaxChanges {
		details := metadata{
			"limit_provided":        strconv.Itoa(deletion.Limit),
			"maximum_limit_allowed": strconv.Itoa(engine.MaxChanges),
		}
		cause := invalid(v1.ErrorReason_ERROR_REASON_EXCEEDS_MAXIMUM_ALLOWABLE_LIMIT)
		t.fail(cause.errorf(details, "optional_limit is over the limit of %d", engine.MaxChanges))
	}
	if request.OptionalCursor != nil {
		t.fail(invalidCursor.errorf(nil, "a partial delete needs no cursor here: repeat the request without one"))
	}
	if t.err != nil {
		return nil, t.err
	}

	written, err := call.Delete(ctx, deletion)
	if reasonOf(err) == engine.ReasonLimitExceeded {
		cause := invalid(v1.ErrorReason_ERROR_REASON_TOO_MANY_RELATIONSHIPS_FOR_TRANSACTIONAL_DELETE)
		details := describeFilter("filter_", request.RelationshipFilter)
		details["limit"] = strconv.Itoa(cmp.Or(deletion.Limit, engine.MaxChanges))
		return nil, cause.errorf(details,
			"more relationships match than this call may delete: set optional_limit with optional_allow_partial_deletions")
	}
	if err != nil {
		return nil, t.explainPreconditions(t.explainNames(err, f.references...), conditions)
	}
	reply := &v1.DeleteRelationshipsResponse{
		DeletedAt:                 encodeToken(written.Zookie),
		DeletionProgress:          v1.DeleteRelationshipsResponse_DELETION_PROGRESS_COMPLETE,
		RelationshipsDeletedCount: uint64(written.Changed),
	}
	if deletion.Partial && written.Changed == deletion.Limit {
		reply.DeletionProgress = v1.DeleteRelationshipsResponse_DELETION_PROGRESS_PARTIAL
	}
	return reply, nil
}
