package vetoapi

import (
	"context"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/internal/wire"
)

func check(ctx context.Context, call *gate.Call, request *vetov1.CheckRequest) (*vetov1.CheckResponse, error) {
	options, err := wire.DecodeOptions(request)
	if err != nil {
		return nil, err
	}
	answer, err := call.Check(ctx, wire.DecodeQuestion(request), options)
	if err != nil {
		return nil, err
	}
	return wire.EncodeAnswer(answer), nil
}

func batchCheck(
	ctx context.Context, call *gate.Call, request *vetov1.BatchCheckRequest,
) (*vetov1.BatchCheckResponse, error) {
	options, err := wire.DecodeOptions(request)
	if err != nil {
		return nil, err
	}
	batch, err := call.BatchCheck(ctx, lists.Map(request.Checks, decodeBatchItem), options)
	if err != nil {
		return nil, err
	}
	results := lists.Map(batch.Results, func(result engine.Result) *vetov1.CheckResult {
		if result.Err != nil {
			return &vetov1.CheckResult{Error: encodeCheckError(call.Classify(result.Err))}
		}
		return wire.EncodeResult(result.Decision)
	})
	return &vetov1.BatchCheckResponse{Results: results, Zookie: batch.Zookie}, nil
}

func decodeBatchItem(question *vetov1.Question) gate.BatchItem {
	item, err := wire.DecodeBatchItem(question)
	return gate.BatchItem{BatchItem: item, Err: err}
}

func encodeCheckError(failure *gate.Error) *vetov1.CheckError {
	return &vetov1.CheckError{
		Code:    failure.Code.String(),
		Reason:  failure.Reason,
		Message: gate.Shorten(failure.Message, gate.ShortErrorBytes),
	}
}

func explain(ctx context.Context, call *gate.Call, request *vetov1.ExplainRequest) (*vetov1.ExplainResponse, error) {
	options, err := wire.DecodeOptions(request)
	if err != nil {
		return nil, err
	}
	explanation, err := call.Explain(ctx, wire.DecodeQuestion(request), options)
	if err != nil {
		return nil, err
	}
	return wire.EncodeExplanation(explanation), nil
}

func lookupResources(
	ctx context.Context, call *gate.Call, request *vetov1.LookupResourcesRequest,
) (*vetov1.LookupResourcesResponse, error) {
	options, err := wire.DecodeOptions(request)
	if err != nil {
		return nil, err
	}
	ids, err := call.LookupResources(ctx, wire.DecodeResourceLookup(request), options, wire.DecodePage(request))
	if err != nil {
		return nil, err
	}
	return wire.EncodeResources(ids, request.WithCount), nil
}

func lookupSubjects(
	ctx context.Context, call *gate.Call, request *vetov1.LookupSubjectsRequest,
) (*vetov1.LookupSubjectsResponse, error) {
	options, err := wire.DecodeOptions(request)
	if err != nil {
		return nil, err
	}
	ids, err := call.LookupSubjects(ctx, wire.DecodeSubjectLookup(request), options, wire.DecodePage(request))
	if err != nil {
		return nil, err
	}
	return wire.EncodeSubjects(ids, request.WithCount), nil
}

func lookupPermissions(
	ctx context.Context, call *gate.Call, request *vetov1.LookupPermissionsRequest,
) (*vetov1.LookupPermissionsResponse, error) {
	options, err := wire.DecodeOptions(request)
	if err != nil {
		return nil, err
	}
	list, err := call.LookupHoldings(ctx, wire.DecodeHoldingLookup(request), options, wire.DecodePage(request))
	if err != nil {
		return nil, err
	}
	return wire.EncodeHoldings(list, request.WithCount), nil
}

func lookupFilter(
	ctx context.Context, call *gate.Call, request *vetov1.LookupFilterRequest,
) (*vetov1.LookupFilterResponse, error) {
	options, err := wire.DecodeOptions(request)
	if err != nil {
		return nil, err
	}
	filter, err := call.LookupFilter(ctx, wire.DecodeFilterLookup(request), options)
	if err != nil {
		return nil, err
	}
	return wire.EncodeRowFilter(filter), nil
}
