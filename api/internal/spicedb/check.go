package spicedb

import (
	"context"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/wire"
)

// checkRequest is a CheckPermissionRequest, or one item of a bulk.
type checkRequest interface {
	GetResource() *v1.ObjectReference
	GetPermission() string
	GetSubject() *v1.SubjectReference
	GetContext() *structpb.Struct
}

func (t *translator) decodeCheck(request checkRequest) engine.BatchItem {
	t.refuseWildcard("resource", request.GetResource())
	t.refuseWildcard("subject", request.GetSubject().GetObject())
	question := engine.Question{
		Resource:   t.decodeObject("resource", request.GetResource()),
		Permission: t.decodePermission(request.GetResource().GetObjectType(), request.GetPermission()),
		Subject:    t.decodeSubject(request.GetSubject()),
	}
	return engine.BatchItem{Question: question, Context: wire.DecodeContext(request.GetContext())}
}

func (t *translator) decodePermission(objectType, name string) string {
	if name == "" {
		t.fail(gate.Malformed("permission is empty"))
	}
	return t.decodeRelation(objectType, name)
}

func (t *translator) refuseWildcard(field string, object *v1.ObjectReference) {
	if object.GetObjectId() == "*" {
		cause := invalid(v1.ErrorReason_ERROR_REASON_WILDCARD_NOT_ALLOWED)
		t.fail(cause.errorf(metadata{"disallowed_field": field + "_id"}, "the %s cannot be a wildcard", field))
	}
}

func encodePermissionship(decision engine.Decision) v1.CheckPermissionResponse_Permissionship {
	switch {
	case decision.Allowed:
		return v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION
	case len(decision.MissingContext) > 0:
		return v1.CheckPermissionResponse_PERMISSIONSHIP_CONDITIONAL_PERMISSION
	}
	return v1.CheckPermissionResponse_PERMISSIONSHIP_NO_PERMISSION
}

func encodeMissingContext(decision engine.Decision) *v1.PartialCaveatInfo {
	if decision.Allowed || len(decision.MissingContext) == 0 {
		return nil
	}
	return &v1.PartialCaveatInfo{MissingRequiredContext: decision.MissingContext}
}

func checkPermission(
	ctx context.Context, call *gate.Call, request *v1.CheckPermissionRequest,
) (*v1.CheckPermissionResponse, error) {
	t := newTranslator(ctx, call, request.Consistency)
	check := t.decodeCheck(request)
	if t.err != nil {
		return nil, t.err
	}
	answer, err := call.Check(ctx, check.Question, engine.Options{Consistency: t.consistency, Context: check.Context})
	if err != nil {
		return nil, t.explainQuestion(err, check.Resource, check.Permission, check.Subject)
	}
	reply := &v1.CheckPermissionResponse{
		CheckedAt:         encodeToken(answer.Zookie),
		Permissionship:    encodePermissionship(answer.Decision),
		PartialCaveatInfo: encodeMissingContext(answer.Decision),
	}
	if request.WithTracing {
		reply.DebugTrace, err = t.trace(check, answer.Zookie)
	}
	return reply, err
}

// maxTracedChecks bounds a bulk with tracing, since each trace is a tree and holds the schema.
const maxTracedChecks = 100

func checkBulkPermissions(
	ctx context.Context, call *gate.Call, request *v1.CheckBulkPermissionsRequest,
) (*v1.CheckBulkPermissionsResponse, error) {
	if request.WithTracing && len(request.Items) > maxTracedChecks {
		return nil, gate.OverLimit("with tracing, the limit on the checks of a bulk is %d", maxTracedChecks)
	}
	t := newTranslator(ctx, call, request.Consistency)
	if t.err != nil {
		return nil, t.err
	}
	items := make([]gate.BatchItem, len(request.Items))
	for i, item := range request.Items {
		items[i].BatchItem = t.decodeCheck(item)
		items[i].Err = t.takeError()
	}
	batch, err := checkInBatches(ctx, call, items, t.consistency)
	if reasonOf(err) == engine.ReasonNoSchema {
		return nil, t.explainQuestion(err, items[0].Resource, items[0].Permission, items[0].Subject)
	}
	if err != nil {
		return nil, err
	}

	reply := &v1.CheckBulkPermissionsResponse{CheckedAt: encodeToken(batch.Zookie)}
	for i, result := range batch.Results {
		pair := &v1.CheckBulkPermissionsPair{Request: request.Items[i]}
		reply.Pairs = append(reply.Pairs, pair)
		check := items[i].BatchItem
		if result.Err != nil {
			failure := call.Classify(t.explainQuestion(result.Err, check.Resource, check.Permission, check.Subject))
			pair.Response = &v1.CheckBulkPermissionsPair_Error{Error: encodeItemError(failure)}
			continue
		}
		answer := &v1.CheckBulkPermissionsResponseItem{
			Permissionship:    encodePermissionship(result.Decision),
			PartialCaveatInfo: encodeMissingContext(result.Decision),
		}
		pair.Response = &v1.CheckBulkPermissionsPair_Item{Item: answer}
		if request.WithTracing {
			answer.DebugTrace, err = t.trace(check, batch.Zookie)
			if err != nil {
				return nil, err
			}
		}
	}
	return reply, nil
}

// checkInBatches answers any number of items, all at the revision of the first batch.
func checkInBatches(
	ctx context.Context, call *gate.Call, items []gate.BatchItem, consistency engine.Consistency,
) (gate.Batch, error) {
	if len(items) <= engine.MaxChecks {
		return call.BatchCheck(ctx, items, engine.Options{Consistency: consistency})
	}
	var all gate.Batch
	for part := range slices.Chunk(items, engine.MaxChecks) {
		batch, err := call.BatchCheck(ctx, part, engine.Options{Consistency: consistency})
		if err != nil {
			return gate.Batch{}, err
		}
		all.Results = append(all.Results, batch.Results...)
		all.Zookie = batch.Zookie
		consistency = engine.Consistency{AtExactSnapshot: batch.Zookie}
	}
	return all, nil
}
